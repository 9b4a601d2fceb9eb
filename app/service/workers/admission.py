"""Who gets a worker, who waits and who is refused.

A job runs in one seat, and counts as a worker for each of its threads, all on that seat's machine.
Jobs start in order of arrival, so one that waits for several workers holds up those behind it, and
neither kind can starve the other. With a capacity of two or more there is also a quick lane: while
no quick job is running, the first one waiting starts at once, on the workers that are free or else
on one thread beyond the capacity. So long solves may use every core, and still cannot shut out
millisecond ones.
"""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from kfolio.errors import UnavailableError
from kfolio.request.job import Job
from kfolio.service import metrics
from kfolio.service.workers.forecast import Forecast, Timetable, kind_of, may_end_early

QUICK_BUDGET = 0.1
MAX_WAITING = 1000
# How long a wait that looks too long is given to improve, if jobs ahead may end early.
PROBATION = 0.2
# The machine of a local pool.
HERE = "here"


class Seat(Protocol):
    @property
    def borrowed(self) -> bool:
        """Whether it shares another seat's core, and so suits only the quick lane."""

    @property
    def machine(self) -> str:
        """Seats on one machine can lend their cores to a job that runs in one of them."""


S = TypeVar("S", bound=Seat)


@dataclass(eq=False)
class Ticket(Generic[S]):
    """`called` gets the seat, or the refusal. `threads` is then cut to what the job is given."""

    kind: Hashable
    budget: float
    may_end_early: bool
    held_bytes: int
    threads: int
    called: asyncio.Future[S | UnavailableError] = field(default_factory=asyncio.Future)
    since: float = field(default_factory=time.monotonic)
    stopping: bool = False

    @property
    def quick(self) -> bool:
        return self.budget <= QUICK_BUDGET


def refusal(reason: str, message: str, retry_after: float = 1) -> UnavailableError:
    metrics.REFUSALS.labels(reason).inc()
    return UnavailableError(message, retry_after)


class Admission(Generic[S]):
    """With an infinite `max_wait` nothing is refused for load, and there is no quick lane."""

    def __init__(self, max_wait: float, max_waiting_bytes: int) -> None:
        self.max_wait = max_wait
        self.seats: set[S] = set()
        self._workers: Counter[str] = Counter()
        self._running: dict[S, Ticket[S]] = {}
        self._max_waiting_bytes = max_waiting_bytes
        self._idle: list[S] = []
        self._waiting: list[Ticket[S]] = []
        self._forecast = Forecast()
        self._early_finishes = 0

    @property
    def capacity(self) -> int:
        return self._workers.total()

    @property
    def has_quick_lane(self) -> bool:
        return self.capacity >= 2 and self.max_wait < math.inf

    def add_workers(self, count: int, machine: str = HERE) -> None:
        """A negative count takes them away."""
        self._workers += {machine: count}
        self._call_next()

    def offer(self, seat: S) -> None:
        self.seats.add(seat)
        self._idle.insert(0, seat)
        self._call_next()

    def withdraw(self, *seats: S) -> None:
        """A job on one of them keeps its share of the capacity until it is released."""
        self.seats.difference_update(seats)
        self._idle = [seat for seat in self._idle if seat in self.seats]

    def threads_given(self, seat: S) -> int:
        return self._running[seat].threads

    def expect_back(self, seat: S) -> None:
        """Note that the seat's job has been told to stop."""
        self._running[seat].stopping = True

    def release(self, seat: S, *, ran_its_course: bool = False) -> None:
        ticket = self._running.pop(seat)
        if ran_its_course:
            seconds = time.monotonic() - ticket.since
            self._early_finishes += seconds < self._expected(ticket) / 2
            self._forecast.record(ticket.kind, seconds)
        if seat in self.seats:
            self._idle.insert(0, seat)
        self._call_next()

    def turn_away(self, error: Callable[[], UnavailableError]) -> None:
        while self._waiting:
            self._waiting.pop().called.set_result(error())
        self._call_next()

    async def acquire(self, job: Job, lost: S | None = None) -> S:
        """A seat, to be released. A job that has `lost` one goes to the head of the queue."""
        held = 0 if job.market.key else job.market.nbytes
        ticket: Ticket[S] = Ticket(
            kind_of(job), job.stop.time_budget, may_end_early(job), held, job.threads
        )
        if lost:
            self._waiting.insert(0, ticket)
            self.release(lost)
        else:
            self._waiting.append(ticket)
            self._call_next()
        try:
            if not ticket.called.done():
                await self._wait(ticket, retry=lost is not None)
        except BaseException:
            self._give_up(ticket)
            raise
        if isinstance(seat := ticket.called.result(), UnavailableError):
            raise seat
        return seat

    def _give_up(self, ticket: Ticket[S]) -> None:
        if not ticket.called.done():
            self._waiting.remove(ticket)
            self._call_next()
        elif not isinstance(seat := ticket.called.result(), UnavailableError):
            self.release(seat)

    async def _wait(self, ticket: Ticket[S], retry: bool) -> None:
        if self.max_wait == math.inf:
            await asyncio.wait([ticket.called])
            return
        deadline = ticket.since + self.max_wait
        if not retry:
            self._check_room()
            await self._check_prospects(ticket, deadline)
        if not ticket.called.done():
            await asyncio.wait([ticket.called], timeout=deadline - time.monotonic())
        if not ticket.called.done():
            raise self._busy(f"No worker came free within {self.max_wait:g} s", 1)

    def _check_room(self) -> None:
        held = sum(ticket.held_bytes for ticket in self._waiting[:-1])
        arriving = self._waiting[-1].held_bytes
        if len(self._waiting) > MAX_WAITING or (
            held and arriving and held + arriving > self._max_waiting_bytes
        ):
            raise refusal("memory", "The queue for a worker is full. Try again shortly.")

    async def _check_prospects(self, ticket: Ticket[S], deadline: float) -> None:
        """Refuse a wait that would be too long, unless jobs ahead keep ending sooner than due."""
        early_finishes = None
        while not ticket.called.done():
            wait, left = self._foreseen_wait(ticket, self._expected), deadline - time.monotonic()
            if wait <= left:
                return
            hopeless = self._foreseen_wait(ticket, self._least_expected) > left
            if hopeless or early_finishes == self._early_finishes:
                cause = f"The wait for a worker would be {wait:.3g} s, past {self.max_wait:g} s"
                raise self._busy(cause, wait - self.max_wait)
            early_finishes = self._early_finishes
            await asyncio.wait([ticket.called], timeout=min(PROBATION, left))

    def _busy(self, cause: str, retry_after: float) -> UnavailableError:
        retry_after = max(1, math.ceil(retry_after))
        message = f"{cause} (KFOLIO_MAX_WAIT). Try again in {retry_after} s."
        return refusal("busy", message, retry_after)

    def _expected(self, ticket: Ticket[S]) -> float:
        if ticket.stopping:
            return 0
        seconds = self._forecast.seconds(ticket.kind, ticket.budget)
        outlasted = ticket.called.done() and time.monotonic() - ticket.since > 2 * seconds
        return max(seconds, ticket.budget) if outlasted else seconds

    def _least_expected(self, ticket: Ticket[S]) -> float:
        """As `_expected`, with the benefit of the doubt for a young job of an unseen kind."""
        young = not ticket.called.done() or time.monotonic() - ticket.since < PROBATION
        if ticket.may_end_early and young and not ticket.stopping:
            return self._forecast.seconds(ticket.kind, 0)
        return self._expected(ticket)

    def _foreseen_wait(self, ticket: Ticket[S], expected: Callable[[Ticket[S]], float]) -> float:
        now = time.monotonic()
        ahead = self._waiting[: self._waiting.index(ticket)]
        left = {one: max(0, one.since + expected(one) - now) for one in self._running.values()}
        running = [(seat.machine, one.threads, left[one]) for seat, one in self._running.items()]
        timetable = Timetable(self._workers or {HERE: 1}, running)
        for one in ahead:
            timetable.book(one.threads, expected(one))
        in_turn = timetable.book(ticket.threads, 0)
        if not (ticket.quick and self.has_quick_lane):
            return in_turn
        lane = sum(seconds for one, seconds in left.items() if one.quick)
        return min(in_turn, lane + sum(expected(one) for one in ahead if one.quick))

    def _call_next(self) -> None:
        while self._idle and self._waiting and (call := self._next_in_line()):
            ticket, seat, threads = call
            self._idle.remove(seat)
            self._waiting.remove(ticket)
            self._running[seat] = ticket
            ticket.since, ticket.threads = time.monotonic(), threads
            ticket.called.set_result(seat)
        metrics.WORKERS.set(self.capacity)
        metrics.BUSY.set(sum(ticket.threads for ticket in self._running.values()))
        metrics.WAITING.set(len(self._waiting))

    def _next_in_line(self) -> tuple[Ticket[S], S, int] | None:
        """The job that can start now, with its seat and its threads."""
        free = self._workers.copy()
        for seat, ticket in self._running.items():
            free[seat.machine] -= ticket.threads
        # The seat freed last is the likeliest to hold the market already.
        seats = sorted(self._idle, key=lambda seat: seat.borrowed)
        first = self._waiting[0]
        threads = min(first.threads, max(self._workers.values(), default=1))
        for seat in seats:
            if free[seat.machine] >= threads:
                return first, seat, threads
        if self.has_quick_lane and not any(ticket.quick for ticket in self._running.values()):
            seat = max(seats, key=lambda seat: free[seat.machine])
            for ticket in self._waiting:
                if ticket.quick:
                    return ticket, seat, max(1, min(ticket.threads, free[seat.machine]))
        return None
