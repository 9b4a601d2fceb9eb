"""A stronger `subroutine`, for moves that take only nanoseconds."""

from typing import cast

from numba.extending import register_jitable

from solvers.compiled import _OPTIONS, Function


def inlined(function: Function) -> Function:
    """Always compile a function into its caller: passing named tuples costs more than a move."""
    compiler = register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)
    return cast(Function, compiler(function))
