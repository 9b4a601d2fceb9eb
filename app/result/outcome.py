"""What a solver hands back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kfolio.data.market import Floats
from kfolio.request.levels import LevelKey
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.mandate import LimitName

Reachable = dict[LimitName, float | None]


@dataclass(frozen=True)
class Conflicts:
    """For each infeasible point, by its number, the limits that cannot all hold.

    For targets, `furthest` is the one portfolio of highest gain, or of least risk, that was found.
    `is_complete` says whether there was time to settle all that is `reachable`.
    """

    limits: Mapping[int, tuple[LimitName, ...]]
    furthest: Frontier | None = None
    reachable: Mapping[int, Reachable] = field(default_factory=dict)
    is_complete: bool = True


class Explanation(NamedTuple):
    """A field of the result, with a value for each portfolio."""

    field: str
    column: list[Any]
    warnings: tuple[str, ...] = ()


class Relaxed(NamedTuple):
    """The answer at one point, or with None at all, once these levels have given so much."""

    point: int | None
    given: Mapping[LevelKey, float]
    is_least: bool
    outcome: "Outcome"


@dataclass(frozen=True)
class Outcome:
    """`uef` is None unless asked for and traced in time. `cut_short` marks an early stop."""

    frontier: Frontier
    uef: Floats | None
    queue_seconds: float
    solve_seconds: float
    cut_short: bool = False
    conflicts: Conflicts | None = None
    threads: int = 1
    explanations: tuple[Explanation, ...] = ()
    relaxed: tuple[Relaxed, ...] = ()
