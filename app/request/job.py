"""What a solver is handed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from kfolio.data.market import Market
from kfolio.solvers.problem import Goal, Mandate
from kfolio.solvers.run import StopRule


@dataclass(frozen=True)
class Job:
    """A validated request. With `compute_uef`, the worker also traces the market's UEF."""

    market: Market
    mandate: Mandate
    goal: Goal
    algorithm: str
    stop: StopRule
    seed: int
    parameters: Mapping[str, Any] = field(default_factory=dict)
    compute_uef: bool = False
