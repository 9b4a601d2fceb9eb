"""A mixed-integer program, in terms that the peers' solvers take."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from kfolio.solvers.arrays import Floats

# A linear expression: {variable: coefficient}.
Terms = dict[int, float]


class Variable(NamedTuple):
    low: float
    high: float
    is_whole: bool


class Row(NamedTuple):
    terms: Terms
    low: float
    high: float


class Cone(NamedTuple):
    """coefficient·size² ≤ square·held, of which those three are variables."""

    coefficient: float
    usual_size: float
    size: int
    square: int
    held: int


@dataclass
class Program:
    """Minimise aversion·wᵀ·form·w + objective, where w is the first len(form) variables.

    A program with no `form` may have `squares`, which adds each coefficient times the square of its
    variable. With a `risk_cap`, wᵀ·form·w + its terms is at most its `high`. A solver stops
    within the absolute `gap` of its bound, or on finding an objective that is `good_enough`.
    """

    variables: list[Variable] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    cones: list[Cone] = field(default_factory=list)
    objective: Terms = field(default_factory=dict)
    form: Floats | None = None
    squares: Terms = field(default_factory=dict)
    aversion: float = 0.0
    risk_cap: Row | None = None
    gap: float = 0.0
    good_enough: float | None = None

    def variable(self, low: float = 0.0, high: float = math.inf, is_whole: bool = False) -> int:
        self.variables.append(Variable(float(low), float(high), is_whole))
        return len(self.variables) - 1

    def binary(self, required: bool = False) -> int:
        return self.variable(required, 1, is_whole=True)

    def row(self, terms: Terms, low: float = -math.inf, high: float = math.inf) -> None:
        if low > -math.inf or high < math.inf:
            self.rows.append(Row(total([terms]), float(low), float(high)))


def total(expressions: Iterable[Terms], factors: Iterable[float] | None = None) -> Terms:
    """Σ factor·expression."""
    expressions, summed = list(expressions), defaultdict[int, float](float)
    factors = [1.0] * len(expressions) if factors is None else factors
    for terms, factor in zip(expressions, factors, strict=True):
        for variable, coefficient in terms.items():
            summed[variable] += float(factor * coefficient)
    return {variable: value for variable, value in summed.items() if value}
