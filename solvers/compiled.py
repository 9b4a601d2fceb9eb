"""The decorators that compile kernels, and the folder that keeps the result."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a kernel cannot allocate, and pays for no reference counts.
# Sums may be reordered so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


@cache
def cache_folder() -> Path:
    """A writable folder named after all kernel sources.

    Numba itself notices a change only in a kernel's own file, not in those of its callees.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("KFOLIO_CACHE") or platformdirs.user_cache_dir("kfolio")
    folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        # Through the environment, child processes share the stand-in and compile nothing.
        os.environ["KFOLIO_CACHE"] = tempfile.mkdtemp(prefix="kfolio-")
        folder = Path(os.environ["KFOLIO_CACHE"]) / folder.name
    return folder


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, and releases the GIL."""
    elsewhere = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        compiler = numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = elsewhere


def subroutine(function: Function) -> Function:
    """Compile a function into the kernels that call it. Called from Python, it is interpreted."""
    return cast(Function, register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A subroutine so short that passing it a named tuple would cost more than its work."""
    compiler = register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)
    return cast(Function, compiler(function))
