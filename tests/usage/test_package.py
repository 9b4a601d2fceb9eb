"""kfolio as a guest in someone else's program."""

import shutil
import subprocess
import sys
import zipfile

from tests.service import ROOT


def python(*arguments, cwd=ROOT):
    ran = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def test_it_loads_only_what_is_used_and_leaves_the_process_as_it_was(service):
    script = """
import logging, os, signal, sys

def loaded(*names):
    return {*names} & {*sys.modules}

def state():
    signals = [signal.getsignal(number) for number in signal.valid_signals()]
    return signals, logging.root.level, [*logging.root.handlers], dict(os.environ)

before, started = state(), []
STARTS = "subprocess.Popen", "os.fork", "os.posix_spawn", "os.system"
sys.addaudithook(lambda event, details: event in STARTS and started.append(details))

import kfolio
assert not loaded("numpy", "pydantic", "httpx")
assert [name for name in dir(kfolio) if name[0] != "_"] == kfolio.__all__

market = kfolio.read([[10, 20], [11, 21], [10.5, 23], [12, 22]], kind="prices")
kfolio.Client(sys.argv[1]).optimise(market, lambdas=2).portfolios
assert not loaded("kfolio.solvers.jit", "numba")

kfolio.optimise(market, lambdas=2)._repr_html_()
assert not loaded("pandas", "matplotlib", "fastapi", "kfolio.service", "typer")
assert not started, started
assert state() == before
"""
    python("-c", script, service.url)


def test_the_wheel_holds_one_package(tmp_path):
    project, unpacked = tmp_path / "project", tmp_path / "unpacked"
    for folder in ("app", "data", "solvers"):
        shutil.copytree(ROOT / folder, project / folder, ignore=shutil.ignore_patterns("__pyc*"))
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, project)
    python("-c", "from setuptools.build_meta import *; build_wheel('.')", cwd=project)
    with zipfile.ZipFile(next(project.glob("*.whl"))) as wheel:
        wheel.extractall(unpacked)
        names = {name for name in wheel.namelist() if ".dist-info/" not in name}
    sources = {
        f"{to}/{file.relative_to(project / folder).as_posix()}"
        for folder, to in (
            ("app", "kfolio"),
            ("data", "kfolio/data"),
            ("solvers", "kfolio/solvers"),
        )
        for file in (project / folder).rglob("*")
        if file.is_file()
    }
    assert names == sources >= {"kfolio/py.typed", "kfolio/service/page/static/index.html"}
    assert python("-m", "kfolio", "--version", cwd=unpacked).startswith("kfolio ")
