"""The decorators that compile kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from kfolio.solvers.jit.cache import KernelCache
from kfolio.solvers.jit.link_only import LinkOnly

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a kernel cannot allocate, and pays for no reference counts.
# Sums may be reordered so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
LINKED = {**_OPTIONS, "no_cfunc_wrapper": True, "pipeline_class": LinkOnly}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, and releases the GIL."""
    if numba.config.DISABLE_JIT:
        # Compiled code is as silent about infinities, and about integers that wrap around.
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile a function into the kernels that call it. Called from Python, it is interpreted."""
    return cast(Function, register_jitable(**LINKED)(function))


def inlined(function: Function) -> Function:
    """A subroutine so short that passing it a named tuple would cost more than its work."""
    return cast(Function, register_jitable(forceinline=True, **LINKED)(function))
