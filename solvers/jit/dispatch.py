"""One name for two implementations: for variance, and for a measure over scenarios.

The choice is made when a kernel is compiled, by the type of its model, in which `scenarios` is
None under variance. So the kernels for variance hold none of the code for scenarios.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types
from numba.extending import overload

from kfolio.solvers.jit.decorators import LINKED

Function = TypeVar("Function", bound=Callable[..., Any])

# The value, under variance, of a field that only the implementation for scenarios may read.
ABSENT: Any = None


def by_measure(for_variance: Function, for_scenarios: Function) -> Function:
    """Both are subroutines whose first argument is the model."""

    def chosen(model: Any, *arguments: Any) -> Any:
        return (for_variance if model.scenarios is ABSENT else for_scenarios)(model, *arguments)

    def choose(model: Any, *_: Any) -> Function:
        fields = getattr(model, "target", model)  # it may be passed by address
        is_absent = fields[fields.fields.index("scenarios")] == types.none
        return for_variance if is_absent else for_scenarios

    overload(chosen, jit_options=LINKED, strict=False)(choose)
    return cast(Function, chosen)


def only_for_scenarios(function: Function) -> Function:
    """A subroutine that returns nothing, and does nothing under variance."""
    return by_measure(cast(Function, _nothing), function)


def _nothing(*_: Any) -> None:
    pass
