"""What a solver is handed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kfolio.data.market import Floats, Market
from kfolio.request.goals.goal import Gain, Target
from kfolio.request.measures import SCENARIO_MEASURES
from kfolio.request.schema import SolveOptions
from kfolio.request.sizes import SolveSizes
from kfolio.solvers.mandate import Mandate
from kfolio.solvers.problem import Objective, Start
from kfolio.solvers.run import StopRule


@dataclass(frozen=True)
class Job:
    """A validated request. With `compute_uef`, the worker also traces the market's UEF.

    `goal` is the goal's field. `gain` and `target` are the goal's own. A worker plans variants
    of `request`, within `sizes`, to explain its answer.
    """

    market: Market
    mandate: Mandate
    objective: Objective
    algorithm: str
    stop: StopRule
    seed: int
    parameters: Mapping[str, Any] = field(default_factory=dict)
    compute_uef: bool = False
    starts: tuple[Start, ...] = ()
    threads: int = 1
    goal: str = ""
    gain: Gain | None = None
    target: Target | None = None
    request: SolveOptions = field(default_factory=SolveOptions)
    sizes: SolveSizes = field(default_factory=lambda: SolveSizes(0, 0, 0, 0))

    @property
    def uses_scenarios(self) -> bool:
        """Whether risk is measured over the market's history, in place of variance."""
        return self.request.risk_measure in SCENARIO_MEASURES

    @property
    def expected_returns(self) -> Floats:
        """The market's, or zeros if it has none: the goal then gives them no weight."""
        means = self.market.expected_returns
        return np.zeros(self.mandate.size) if means is None else means
