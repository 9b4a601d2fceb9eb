"""Where compiled kernels come from. Each start is a new process, with one tiny kernel."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import json, sys
from pathlib import Path

sys.modules["scipy"] = None  # Numba would import it, which takes longer than all the rest.

from kfolio.solvers.jit import cache
from kfolio.solvers.jit.decorators import kernel

cache.SHIPPED = Path(sys.argv[1])

@kernel
def double(x):
    return 2 * x

@kernel
def halve(x):
    return x / 2

@kernel
def negate(x):
    return -x

assert (double(3), halve(3), negate(3)) == (6, 1.5, -3)
print(json.dumps([one.__name__ for one in (double, halve, negate) if one.stats.cache_misses]))
"""
ALL = ["double", "halve", "negate"]


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """Runs the program, and gives the kernels that it had to compile."""
    program = tmp_path_factory.mktemp("program") / "tiny.py"
    program.write_text(PROGRAM)

    def run(cache, shipped=os.devnull, **variables):
        environment = os.environ | {"KFOLIO_CACHE": str(cache), "NUMBA_DISABLE_JIT": "0"}
        environment |= {name: str(value) for name, value in variables.items()}
        command = [sys.executable, program, shipped]
        ran = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert (ran.returncode, ran.stderr) == (0, "")
        return json.loads(ran.stdout)

    run.program = program
    return run


@pytest.fixture(scope="module")
def compiled(start, tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    assert start(folder) == ALL
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_truncated_file_is_compiled_again_once(start, compiled, tmp_path):
    cache = Path(shutil.copytree(compiled, tmp_path / "cache"))
    for pattern in ("*double*.nbi", "*halve*.nbc"):  # An index, and a kernel's code.
        (file,) = cache.rglob(pattern)
        os.truncate(file, file.stat().st_size // 2)
    assert start(cache) == ["double", "halve"]
    assert start(cache) == []


def test_starts_with_an_unwritable_cache_share_one_folder(start, tmp_path):
    (blocked := tmp_path / "file").touch()  # Unlike a folder's mode, this also stops root.
    (temporary := tmp_path / "temporary").mkdir()
    assert start(blocked, TMPDIR=temporary) == ALL
    assert start(blocked, TMPDIR=temporary) == []
    assert len(list(temporary.iterdir())) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="Windows gives each user a temporary folder")
def test_a_folder_that_others_can_write_is_not_trusted_and_nothing_is_left(
    start, compiled, tmp_path
):
    (blocked := tmp_path / "file").touch()
    temporary = tmp_path / "temporary"
    public = Path(shutil.copytree(compiled, temporary / f"kfolio-{os.getuid()}"))
    public.chmod(0o777)
    assert start(blocked, TMPDIR=temporary) == ALL
    assert list(temporary.iterdir()) == [public]


def test_shipped_kernels_are_used_and_never_written(start, compiled, tmp_path):
    shipped = Path(shutil.copytree(compiled, tmp_path / "shipped"))
    os.truncate(next(shipped.rglob("*halve*.nbc")), 10)
    before = contents(shipped)
    os.utime(start.program, (0, 0))  # An image's layers do not keep a file's exact time.
    assert start(tmp_path / "cache", shipped) == ["halve"]
    assert contents(shipped) == before


def test_shipped_kernels_are_passed_over_on_another_cpu(start, compiled, tmp_path):
    assert start(tmp_path, compiled, NUMBA_CPU_NAME="generic") == ALL
