"""What a solver hands back."""

from collections.abc import Mapping
from dataclasses import dataclass

from kfolio.data.market import Floats
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.mandate import LimitName


@dataclass(frozen=True)
class Conflicts:
    """For each infeasible point, by its number, the limits that cannot all hold.

    For targets, `furthest` is the one portfolio of highest gain, or of least risk, that was found.
    """

    limits: Mapping[int, tuple[LimitName, ...]]
    furthest: Frontier | None = None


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
