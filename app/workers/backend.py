"""The small interface behind which solves run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from data.market import Floats, Market
from solvers.frontier import Frontier
from solvers.problem import Goal, Mandate
from solvers.run import StopRule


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


@dataclass(frozen=True)
class Outcome:
    """`uef` is None unless asked for and traced in time. `cut_short` marks an early stop."""

    frontier: Frontier
    uef: Floats | None
    queue_seconds: float
    solve_seconds: float
    cut_short: bool = False


class UnavailableError(Exception):
    """No worker can take the job in time. The message names the cause."""

    def __init__(self, message: str, retry_after: float) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Backend(Protocol):
    """Every method is called on one event loop."""

    @property
    def outage(self) -> str | None:
        """Why no job can be taken now, or None while warm workers are taking them."""

    @property
    def workers(self) -> int:
        """How many jobs can run at once at full speed."""

    async def start(self) -> None:
        """Compile if need be, start the workers, and return once they are warm.

        Raises `UnavailableError` if they cannot be had.
        """

    async def solve(
        self, job: Job, on_progress: Callable[[Frontier], None] | None = None
    ) -> Outcome:
        """Run a job, or raise `UnavailableError`. Cancelling the call frees its worker.

        `on_progress` runs on the event loop and must not block.
        """

    def drain(self) -> None:
        """Admit no more jobs, and have the running ones return their best so far."""

    async def close(self) -> None:
        """Stop the workers."""
