"""kfolio as a guest in someone else's program."""

import shutil
import subprocess
import sys
import zipfile
from importlib import metadata

import pytest
from packaging.tags import sys_tags
from packaging.utils import parse_wheel_filename

from kfolio import shipping
from kfolio.solvers.jit.cache import cache_folder
from tests.service import ROOT, compile_kernels
from tests.serving.test_kernel_cache import needs_v3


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


@pytest.fixture(scope="module")
def plain_wheel(tmp_path_factory):
    project = tmp_path_factory.mktemp("project")
    for folder in ("app", "data", "solvers"):
        shutil.copytree(ROOT / folder, project / folder, ignore=shutil.ignore_patterns("__pyc*"))
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, project)
    python("-c", "from setuptools.build_meta import *; build_wheel('.')", cwd=project)
    return next(project.glob("*.whl"))


def test_the_wheel_holds_one_package(plain_wheel, tmp_path):
    project, unpacked = plain_wheel.parent, tmp_path / "unpacked"
    with zipfile.ZipFile(plain_wheel) as wheel:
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


@needs_v3
def test_from_a_wheel_with_kernels_no_solve_compiles(plain_wheel, tmp_path, monkeypatch):
    """This CPU's own kernels are packed, so that the suite need not compile them all twice."""
    compile_kernels()
    files = cache_folder().glob("*.kernel")
    kernels = {f"{file.parent.name}/{file.name}": file.read_bytes() for file in files}
    monkeypatch.setattr(shipping, "compiled_kernels", lambda: kernels)
    wheel, installed = shipping.ship_in_wheel(plain_wheel, tmp_path), tmp_path / "installed"

    (tag,) = parse_wheel_filename(wheel.name)[-1]
    assert tag in set(sys_tags())
    assert tag.abi != "none"
    assert tag.platform != "any"
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", installed, wheel)
    about = metadata.Distribution.at(next(installed.glob("*.dist-info")))
    assert f"Tag: {tag}" in about.read_text("WHEEL")
    pins = [one for one in about.requires if one.startswith(("numba", "llvmlite"))]
    assert pins == [f"{name}=={metadata.version(name)}" for name in ("numba", "llvmlite")]

    monkeypatch.setenv("KFOLIO_CACHE", str(tmp_path / "cache"))
    script = """
import os, numpy, kfolio
assert kfolio.__file__.startswith(os.getcwd())
market = {"returns": numpy.random.default_rng(0).normal(0.002, 0.03, (120, 20))}
for name in ("auto", "ils", "sa", "ts", "ga"):
    kfolio.optimise(market, k=16, lambdas=2, max_iterations=5, algorithm=name)
kfolio.optimise(market, k=3, lambdas=2, max_iterations=5, risk_measure="cvar")
"""
    python("-c", script, cwd=installed)
    assert not (tmp_path / "cache").exists()


@needs_v3
def test_kernels_are_not_packed_with_other_solvers_than_theirs(plain_wheel, tmp_path):
    with zipfile.ZipFile(other := shutil.copy(plain_wheel, tmp_path), "a") as wheel:
        wheel.writestr("kfolio/solvers/removed.py", "")
    with pytest.raises(SystemExit, match="other solvers"):
        shipping.ship_in_wheel(other, tmp_path / "dist")
