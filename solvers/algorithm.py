"""How an algorithm presents itself and its parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from kfolio.solvers.frontier import Frontier
from kfolio.solvers.problem import Problem
from kfolio.solvers.run import Run

Settings = Mapping[str, Any]


class ParameterError(ValueError):
    """A parameter is unknown, or its value is of the wrong type or out of range."""


@dataclass(frozen=True)
class Parameter:
    """One setting. A default of None is derived from the budget and the data, as described."""

    name: str
    type: type[bool] | type[int] | type[float] | type[str]
    default: bool | int | float | str | None
    description: str
    minimum: float = -math.inf
    maximum: float = math.inf
    choices: tuple[str, ...] = ()

    def accepts(self, value: object) -> bool:
        if self.type is bool:
            return isinstance(value, bool)
        if self.type is str:
            return value in self.choices
        if isinstance(value, bool) or not isinstance(value, int | float):
            return False
        in_range = self.minimum <= value <= self.maximum and abs(value) < 1e300
        return in_range and (self.type is float or value == int(value))

    @property
    def rule(self) -> str:
        if self.type is bool:
            return "true or false"
        if self.type is str:
            return f"one of {', '.join(self.choices)}"
        noun = "a whole number" if self.type is int else "a number"
        return f"{noun} from {self.minimum:g} to {self.maximum:g}"


@dataclass(frozen=True)
class Algorithm:
    """`takes` names the goals and limits that it meets, as a request does. None stands for all."""

    name: str
    description: str
    parameters: tuple[Parameter, ...]
    takes: frozenset[str] | None
    solve: Callable[[Problem, Run, Settings], Frontier]

    def settings(self, given: Settings) -> Settings:
        """Every parameter's value: the one given, checked, or else its default."""
        known = {parameter.name: parameter for parameter in self.parameters}
        settings = {name: parameter.default for name, parameter in known.items()}
        for name, value in given.items():
            if name not in known:
                raise ParameterError(
                    f"parameters: {self.name} has no parameter {name!r}; "
                    f"it takes {', '.join(known) or 'none'}."
                )
            if value is None:
                continue
            if not known[name].accepts(value):
                raise ParameterError(
                    f"parameters.{name} is {value!r:.60}, but must be {known[name].rule}."
                )
            settings[name] = known[name].type(value)
        return settings
