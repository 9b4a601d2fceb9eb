"""Where compiled kernels come from. Each start is a new process, with one tiny kernel."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from kfolio.shipping import build_environment
from kfolio.solvers.jit.targets import PORTABLE, cpu_has

PROGRAM = """
import json, os, sys
from pathlib import Path

sys.modules["scipy"] = None  # Numba's compiler would import it, which takes longer than the rest.

from llvmlite import binding

if lacking := os.environ.get("CPU_LACKS"):
    features = binding.get_host_cpu_features()
    features[lacking] = False
    binding.get_host_cpu_features = lambda: features

import numba
import numpy as np

from kfolio.solvers.jit import cache, simd
from kfolio.solvers.jit.decorators import kernel

cache.SHIPPED = Path(sys.argv[1])

@kernel
def double(x):
    return 2 * x

@kernel
def halve(x):
    return x / 2

@kernel
def negate(values):
    simd.add_scaled(values, values, -2.0, len(values))

@kernel
def quadruple(x):
    return double(double(x))

negate(values := np.ones(11))
assert (double(3), halve(3), values.sum()) == (6, 1.5, -11)
exec(os.environ.get("THEN", ""))
print(json.dumps([one.__name__ for one in (double, halve, negate) if one.stats.cache_misses]))
"""
ALL = ["double", "halve", "negate"]
needs_v3 = pytest.mark.skipif(not cpu_has(PORTABLE.features), reason="this CPU is not x86-64-v3")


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
    (file,) = cache.rglob("*halve*")
    os.truncate(file, file.stat().st_size // 2)
    assert start(cache) == ["halve"]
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
    os.truncate(next(shipped.rglob("*halve*")), 10)
    before = contents(shipped)
    os.utime(start.program, (0, 0))  # An image's layers do not keep a file's exact time.
    assert start(tmp_path / "cache", shipped) == ["halve"]
    assert contents(shipped) == before


def test_loading_does_not_set_up_the_compiler(start, compiled):
    assert start(compiled, THEN="assert 'numba.np.linalg' not in sys.modules") == []


def test_a_new_kernel_can_call_one_that_was_loaded(start, compiled, tmp_path):
    assert start(tmp_path, compiled, THEN="assert quadruple(3) == 12") == []


def test_signatures_that_are_saved_side_by_side_are_all_kept(start, compiled, tmp_path, threads):
    calls = ["double(1.5)", "double(np.float32(1))", "double(1j)"]
    assert list(threads.map(lambda call: start(tmp_path, compiled, THEN=call), calls)) == [
        ["double"]
    ] * len(calls)
    assert start(tmp_path, compiled, THEN=";".join(calls)) == []


def test_kernels_that_were_not_optimised_serve_no_other_start(start, tmp_path):
    assert start(tmp_path, NUMBA_OPT=0) == ALL
    assert start(tmp_path) == ALL


@pytest.fixture(scope="module")
def portable(start, tmp_path_factory):
    """Compiled as the wheel's are, by a builder who has Numba settings of their own."""
    folder = tmp_path_factory.mktemp("portable")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUMBA_OPT", "0")
        variables = {name: v for name, v in build_environment().items() if "NUMBA" in name}
    listing = f"Path({str(folder / 'listing')!r}).write_text(*negate.inspect_asm().values())"
    assert start(folder, THEN=listing, **variables) == ALL
    return folder


@needs_v3
def test_portable_kernels_use_vectors_of_256_bits_and_nothing_of_avx_512(portable):
    listing = (portable / "listing").read_text()
    assert re.search(r"vfn?madd.*%ymm", listing)
    assert not re.search(r"%zmm|%k[0-7]|%[xy]mm(1[6-9]|[23]\d)", listing)


@needs_v3
def test_portable_kernels_are_used_and_the_users_own_code_stays_native(start, portable, tmp_path):
    own_code = """
own = numba.njit(lambda x: x + 1)
assert own(1) == 2
assert own.targetctx.codegen().magic_tuple()[1] == binding.get_host_cpu_name()
assert [name for name in os.environ if name.startswith("NUMBA_")] == ["NUMBA_DISABLE_JIT"]
"""
    assert start(tmp_path, portable, THEN=own_code) == []
    assert not list(tmp_path.iterdir())


@needs_v3
@pytest.mark.parametrize(
    "variables",
    [{"CPU_LACKS": "bmi2"}, {"NUMBA_CPU_NAME": "generic"}, {"NUMBA_CPU_NAME": "haswell"}],
    ids=str,
)
def test_portable_kernels_are_passed_over_for_another_cpu(start, portable, tmp_path, variables):
    assert start(tmp_path, portable, **variables) == ALL
