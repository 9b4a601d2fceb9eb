"""The small interface behind which solves run."""

from collections.abc import Callable
from typing import Protocol

from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.solvers.frontier import Frontier


class Backend(Protocol):
    """Every method is called on one event loop."""

    @property
    def outage(self) -> str | None:
        """Why no job can be taken now, or None while warm workers are taking them."""

    @property
    def workers(self) -> int:
        """How many jobs of one thread can run at once at full speed."""

    async def start(self) -> None:
        """Compile if need be, start the workers, and return once jobs can be taken.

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
