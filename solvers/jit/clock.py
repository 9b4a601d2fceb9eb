"""A monotonic clock, in seconds, that reads the same in Python and in kernels."""

import ctypes
import sys
import time
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from kfolio.solvers.arrays import Floats
from kfolio.solvers.jit.decorators import inlined

_LARGE_BASIS = 200
_NATIVE = hasattr(time, "clock_gettime") and sys.maxsize > 2**32


def now() -> float:
    return time.clock_gettime(time.CLOCK_MONOTONIC) if _NATIVE else time.perf_counter()


@inlined
def is_late(turn: int, basis: int, deadline: Floats) -> bool:
    """Whether the deadline has passed. With a small QP basis, only every 32nd turn checks it."""
    return (turn % 32 == 31 or basis > _LARGE_BASIS) and now() > deadline[0]


def _call_clock_gettime(builder: Any) -> Any:
    word, double = ir.IntType(64), ir.DoubleType()
    timespec = cgutils.alloca_once(builder, ir.LiteralStructType([word, word]))
    shape = ir.FunctionType(ir.IntType(32), [ir.IntType(32), timespec.type])
    function = cgutils.get_or_insert_function(builder.module, shape, "clock_gettime")
    builder.call(function, [ir.IntType(32)(time.CLOCK_MONOTONIC), timespec])
    seconds, nanoseconds = (
        builder.sitofp(builder.extract_value(builder.load(timespec), field), double)
        for field in range(2)
    )
    return builder.fadd(seconds, builder.fmul(nanoseconds, double(1e-9)))


def _call_python(builder: Any) -> Any:
    shape = ir.FunctionType(ir.DoubleType(), [])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, "kfolio_now"), [])


if not _NATIVE:
    # Bound by name, since a kernel that holds an address cannot be cached.
    _callback = ctypes.CFUNCTYPE(ctypes.c_double)(now)
    binding.add_symbol("kfolio_now", ctypes.cast(_callback, ctypes.c_void_p).value)


def _type_read_clock(_typing_context: Any) -> Any:
    emit = _call_clock_gettime if _NATIVE else _call_python
    return types.float64(), lambda _context, builder, _signature, _arguments: emit(builder)


_read_clock = intrinsic(_type_read_clock)
overload(now, jit_options={"_nrt": False})(lambda: lambda: _read_clock())
