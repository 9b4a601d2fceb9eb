"""Admission control: which job gets a worker, which waits and which is refused.

A job runs in one slot, and uses up one of that machine's workers for each of its threads. Jobs
start in order of arrival, so a job that waits for several workers holds up those behind it, and
none starves. With two or more workers there is also a quick lane: while no quick job is running,
the first one waiting starts at once, on the free workers or else on one extra thread. So long
solves may use every core without shutting out those of a few milliseconds.

The accounts of a book wait in the background. One starts only while no other job is waiting, and
none is refused for load.
"""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Protocol

from kfolio.errors import UnavailableError
from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.service import metrics
from kfolio.service.workers.forecast import DurationForecast, Timetable, kind_of, may_end_early
from kfolio.solvers.frontier import Frontier

QUICK_BUDGET = 0.1
MAX_WAITING = 1000
# If a wait looks too long but jobs ahead may end early, it is estimated again after this long.
RECHECK_SECONDS = 0.2
# For a job that has used its budget to hand its worker back.
_HANDOVER_SECONDS = 0.5
# The machine of a local pool.
LOCAL_MACHINE = "here"


Listener = Callable[[Frontier], None]  # It is called on the event loop, and must not block.


class WorkerSlot(Protocol):
    """A place where one job can run: a local process, or a thread of a Dask worker."""

    machine: str  # A job with several threads uses the cores of other slots on its machine.
    is_spare: bool  # It has no core of its own, so it is used last.

    async def run(
        self, job: Job, on_progress: Listener | None, stop: asyncio.Future[None]
    ) -> Outcome:
        """Solve a packed job, ending early once `stop` is done. May raise `WorkerLostError`."""

    def discard(self, cause: str) -> None:
        """Have the worker ended and replaced."""


@dataclass(eq=False)
class Ticket:
    """A job in the queue. When `decision` gets a slot, `threads` is cut to what the job may use."""

    kind: Hashable
    budget: float
    may_end_early: bool
    held_bytes: int
    threads: int
    is_background: bool
    decision: asyncio.Future[WorkerSlot | UnavailableError] = field(default_factory=asyncio.Future)
    since: float = field(default_factory=time.monotonic)
    stopping: bool = False

    @property
    def quick(self) -> bool:
        return self.budget <= QUICK_BUDGET and not self.is_background


def refusal(reason: str, message: str, retry_after: float = 1) -> UnavailableError:
    metrics.REFUSALS.labels(reason).inc()
    return UnavailableError(message, retry_after)


class Admission:
    """With an infinite `max_wait` nothing is refused for load, and there is no quick lane."""

    def __init__(self, max_wait: float, max_waiting_bytes: int) -> None:
        self.max_wait = max_wait
        self.slots: set[WorkerSlot] = set()
        self._workers: Counter[str] = Counter()
        self._running: dict[WorkerSlot, Ticket] = {}
        self._max_waiting_bytes = max_waiting_bytes
        self._idle: list[WorkerSlot] = []
        self._waiting: list[Ticket] = []
        self._background: list[Ticket] = []
        self._forecast = DurationForecast()
        self._early_finishes = 0

    @property
    def capacity(self) -> int:
        return self._workers.total()

    @property
    def has_quick_lane(self) -> bool:
        return self.capacity >= 2 and self.max_wait < math.inf

    def add_workers(self, count: int, machine: str = LOCAL_MACHINE) -> None:
        """A negative count takes them away."""
        self._workers += {machine: count}
        self._start_waiting_jobs()

    def offer(self, slot: WorkerSlot) -> None:
        self.slots.add(slot)
        self._idle.insert(0, slot)
        self._start_waiting_jobs()

    def withdraw(self, *slots: WorkerSlot) -> None:
        """A job on one of them keeps its share of the capacity until it is released."""
        self.slots.difference_update(slots)
        self._idle = [slot for slot in self._idle if slot in self.slots]

    def threads_given(self, slot: WorkerSlot) -> int:
        return self._running[slot].threads

    def mark_stopping(self, slot: WorkerSlot) -> None:
        self._running[slot].stopping = True

    def release(self, slot: WorkerSlot, *, completed: bool = False) -> None:
        ticket = self._running.pop(slot)
        if completed:
            seconds = time.monotonic() - ticket.since
            self._early_finishes += seconds < self._expected(ticket) / 2
            self._forecast.record(ticket.kind, seconds)
        if slot in self.slots:
            self._idle.insert(0, slot)
        self._start_waiting_jobs()

    def refuse_waiting(self, error: Callable[[], UnavailableError]) -> None:
        for queue in (self._waiting, self._background):
            while queue:
                queue.pop().decision.set_result(error())
        self._start_waiting_jobs()

    async def acquire(
        self, job: Job, lost: WorkerSlot | None = None, is_background: bool = False
    ) -> WorkerSlot:
        """Wait for a slot, which must be released. A job that has `lost` one goes first."""
        held = 0 if job.market.key else job.market.nbytes
        ticket = Ticket(
            kind=kind_of(job),
            budget=job.stop.time_budget,
            may_end_early=may_end_early(job),
            held_bytes=held,
            threads=job.threads,
            is_background=is_background,
        )
        if lost:
            self._queue_of(ticket).insert(0, ticket)
            self.release(lost)
        else:
            self._queue_of(ticket).append(ticket)
            self._start_waiting_jobs()
        try:
            if not ticket.decision.done():
                await self._wait(ticket, retry=lost is not None)
        except BaseException:
            self._abandon(ticket)
            raise
        if isinstance(slot := ticket.decision.result(), UnavailableError):
            raise slot
        return slot

    def _queue_of(self, ticket: Ticket) -> list[Ticket]:
        return self._background if ticket.is_background else self._waiting

    def _abandon(self, ticket: Ticket) -> None:
        if not ticket.decision.done():
            self._queue_of(ticket).remove(ticket)
            self._start_waiting_jobs()
        elif not isinstance(slot := ticket.decision.result(), UnavailableError):
            self.release(slot)

    async def _wait(self, ticket: Ticket, retry: bool) -> None:
        if self.max_wait == math.inf or ticket.is_background:
            await asyncio.wait([ticket.decision])
            return
        deadline = ticket.since + self.max_wait + self._seconds_left_to_background()
        if not retry:
            self._refuse_if_full()
            await self._refuse_long_wait(ticket, deadline)
        if not ticket.decision.done():
            await asyncio.wait([ticket.decision], timeout=deadline - time.monotonic())
        if not ticket.decision.done():
            raise self._busy(f"No worker came free within {self.max_wait:g} s", 1)

    def _seconds_left_to_background(self) -> float:
        """They are added to `max_wait`, or a book of long solves would have every job refused."""
        ends = [one.since + one.budget for one in self._running.values() if one.is_background]
        return max(max(ends) - time.monotonic(), 0) + _HANDOVER_SECONDS if ends else 0

    def _refuse_if_full(self) -> None:
        held = sum(ticket.held_bytes for ticket in self._waiting[:-1])
        arriving = self._waiting[-1].held_bytes
        if len(self._waiting) > MAX_WAITING or (
            held and arriving and held + arriving > self._max_waiting_bytes
        ):
            raise refusal("memory", "The queue for a worker is full. Try again shortly.")

    async def _refuse_long_wait(self, ticket: Ticket, deadline: float) -> None:
        """Refuse a wait that would be too long, unless jobs ahead keep ending early."""
        early_finishes = None
        while not ticket.decision.done():
            wait, left = self._estimated_wait(ticket, self._expected), deadline - time.monotonic()
            if wait <= left:
                return
            hopeless = self._estimated_wait(ticket, self._least_expected) > left
            if hopeless or early_finishes == self._early_finishes:
                cause = f"The wait for a worker would be {wait:.3g} s, past {self.max_wait:g} s"
                raise self._busy(cause, wait - self.max_wait)
            early_finishes = self._early_finishes
            await asyncio.wait([ticket.decision], timeout=min(RECHECK_SECONDS, left))

    def _busy(self, cause: str, retry_after: float) -> UnavailableError:
        retry_after = max(1, math.ceil(retry_after))
        message = f"{cause} (KFOLIO_MAX_WAIT). Try again in {retry_after} s."
        return refusal("busy", message, retry_after)

    def _expected(self, ticket: Ticket) -> float:
        if ticket.stopping:
            return 0
        seconds = self._forecast.seconds(ticket.kind, ticket.budget)
        outlasted = ticket.decision.done() and time.monotonic() - ticket.since > 2 * seconds
        return max(seconds, ticket.budget) if outlasted else seconds

    def _least_expected(self, ticket: Ticket) -> float:
        """As `_expected`, but 0 for a new job of an unseen kind that may end early."""
        young = not ticket.decision.done() or time.monotonic() - ticket.since < RECHECK_SECONDS
        if ticket.may_end_early and young and not ticket.stopping:
            return self._forecast.seconds(ticket.kind, 0)
        return self._expected(ticket)

    def _estimated_wait(self, ticket: Ticket, expected: Callable[[Ticket], float]) -> float:
        now = time.monotonic()
        ahead = self._waiting[: self._waiting.index(ticket)]
        left = {one: max(0, one.since + expected(one) - now) for one in self._running.values()}
        running = [(slot.machine, one.threads, left[one]) for slot, one in self._running.items()]
        timetable = Timetable(self._workers or {LOCAL_MACHINE: 1}, running)
        for one in ahead:
            timetable.schedule(one.threads, expected(one))
        in_turn = timetable.schedule(ticket.threads, 0)
        if not (ticket.quick and self.has_quick_lane):
            return in_turn
        lane = sum(seconds for one, seconds in left.items() if one.quick)
        return min(in_turn, lane + sum(expected(one) for one in ahead if one.quick))

    def _start_waiting_jobs(self) -> None:
        while self._idle and (call := self._next_to_start()):
            ticket, slot, threads = call
            self._idle.remove(slot)
            self._queue_of(ticket).remove(ticket)
            self._running[slot] = ticket
            ticket.since, ticket.threads = time.monotonic(), threads
            ticket.decision.set_result(slot)
        metrics.WORKERS.set(self.capacity)
        metrics.BUSY.set(sum(ticket.threads for ticket in self._running.values()))
        metrics.WAITING.set(len(self._waiting))

    def _next_to_start(self) -> tuple[Ticket, WorkerSlot, int] | None:
        """The job that can start now, with its slot and its threads."""
        if not (queue := self._waiting or self._background):
            return None
        free = self._workers.copy()
        for slot, ticket in self._running.items():
            free[slot.machine] -= ticket.threads
        # The slot freed last is the likeliest to hold the market already.
        slots = sorted(self._idle, key=lambda slot: slot.is_spare)
        first = queue[0]
        threads = min(first.threads, max(self._workers.values(), default=1))
        for slot in slots:
            if free[slot.machine] >= threads:
                return first, slot, threads
        if self.has_quick_lane and not any(ticket.quick for ticket in self._running.values()):
            slot = max(slots, key=lambda slot: free[slot.machine])
            for ticket in self._waiting:
                if ticket.quick:
                    return ticket, slot, max(1, min(ticket.threads, free[slot.machine]))
        return None
