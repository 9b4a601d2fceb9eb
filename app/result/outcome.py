"""What a solver hands back."""

from dataclasses import dataclass

from kfolio.data.market import Floats
from kfolio.solvers.frontier import Frontier


@dataclass(frozen=True)
class Outcome:
    """`uef` is None unless asked for and traced in time. `cut_short` marks an early stop."""

    frontier: Frontier
    uef: Floats | None
    queue_seconds: float
    solve_seconds: float
    cut_short: bool = False
