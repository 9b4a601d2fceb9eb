"""What a solver is handed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kfolio.data.market import Floats, Market
from kfolio.request.draft import Restriction
from kfolio.solvers.problem import Mandate, Objective, Start
from kfolio.solvers.run import StopRule


@dataclass(frozen=True)
class Job:
    """A validated request. With `compute_uef`, the worker also traces the market's UEF.

    `restrictions` are the mandate's limits one by one, from which a conflict is picked.
    """

    market: Market
    mandate: Mandate
    objective: Objective
    algorithm: str
    stop: StopRule
    seed: int
    parameters: Mapping[str, Any] = field(default_factory=dict)
    compute_uef: bool = False
    restrictions: tuple[Restriction, ...] = ()
    starts: tuple[Start, ...] = ()
    threads: int = 1

    @property
    def expected_returns(self) -> Floats:
        """Zeros for a market with none: its goal then gives them no weight."""
        means = self.market.expected_returns
        return np.zeros(len(self.mandate.include)) if means is None else means
