"""A book solved in this process, with a thread for each core."""

import threading
import time
from collections.abc import Generator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Generic

from kfolio.book import ACCOUNTS_PER_WORKER, Book
from kfolio.compiling import Kernels
from kfolio.cpus import usable_cpus
from kfolio.errors import InputError
from kfolio.execute import execute, run_of
from kfolio.interface.accounts import Account, Answer, NamedAccount
from kfolio.interface.blas import limit_this_thread, one_blas_thread
from kfolio.interface.call import Call
from kfolio.interface.refusals import public_errors
from kfolio.interface.solving import are_loaded, fitted, load_kernels, result_of
from kfolio.interface.threads import LONGEST_WAIT, Task
from kfolio.request.book import Fields
from kfolio.request.job import Job
from kfolio.request.plan import Plan
from kfolio.settings import Settings
from kfolio.solvers.run import Run

_PAUSE = 0.005


class LocalBook:
    def __init__(self, call: Call, settings: Settings) -> None:
        self.labels, self._limits = call.source.labels, settings.data_limits
        common = {**call.source.fields, **call.fields}
        self._book = Book(*call.market(settings), common, self._limits, settings.solve_sizes)
        self._at_once = max(usable_cpus() // int(common.get("threads") or 1), 1)

    def assets(self) -> Sequence[str]:
        return self._book.market.assets

    def plan(self, account: NamedAccount[Account]) -> Plan:
        return fitted(self._book.plan(self._own_fields(account)))

    def answers(
        self, accounts: Sequence[NamedAccount[Account]]
    ) -> Generator[tuple[Account, Answer], None, None]:
        self._book.refuse_common_fault(partial(self._own_fields, one) for one in accounts)
        return _Solvers[Account](self).answers(accounts, self._at_once)

    def _own_fields(self, account: NamedAccount[Account]) -> Fields:
        return account.fields(self.labels, self._limits)


class _Solvers(Generic[Account]):
    """An account is handed out only when an earlier one is taken, so answers cannot pile up."""

    def __init__(self, book: LocalBook) -> None:
        self._book = book
        self._handed_out: SimpleQueue[NamedAccount[Account] | None] = SimpleQueue()
        self._ended: SimpleQueue[tuple[Account, Answer] | Exception] = SimpleQueue()
        self._runs: dict[str, Run] = {}
        self._starting = threading.Lock()
        self._is_stopped = False

    def answers(
        self, accounts: Sequence[NamedAccount[Account]], at_once: int
    ) -> Generator[tuple[Account, Answer], None, None]:
        waiting = iter(accounts)
        try:
            for account in islice(waiting, ACCOUNTS_PER_WORKER * at_once):
                self._handed_out.put(account)
            for _ in range(at_once):
                Task(self._work)
            for _ in accounts:
                if isinstance(ended := self._next_to_end(), Exception):
                    raise ended
                self._handed_out.put(next(waiting, None))
                yield ended
        finally:
            self._is_stopped = True
            for _ in range(at_once):
                self._handed_out.put(None)
            # A kernel that is still running when Python exits can crash it.
            while runs := list(self._runs.values()):
                for run in runs:
                    run.cancel()
                time.sleep(_PAUSE)

    def _next_to_end(self) -> tuple[Account, Answer] | Exception:
        while True:
            with suppress(Empty):
                return self._ended.get(timeout=LONGEST_WAIT)

    def _work(self) -> None:
        while (account := self._handed_out.get()) and not self._is_stopped:
            try:
                with public_errors():
                    self._ended.put((account.key, self._solved(account)))
            except InputError as error:
                self._ended.put((account.key, error))
            except Exception as error:
                self._ended.put(error)

    def _solved(self, account: NamedAccount[Account]) -> Answer:
        began = time.perf_counter()
        planned = self._book.plan(account)
        prepare_seconds = time.perf_counter() - began
        with one_blas_thread():
            limit_this_thread()
            run = self._started(account.id, planned.job)
            try:
                if self._is_stopped:
                    run.cancel()
                outcome = execute(planned.job, run)
            finally:
                del self._runs[account.id]
        return result_of(planned, outcome, prepare_seconds, self._book.labels, interrupted=False)

    def _started(self, account: str, job: Job) -> Run:
        """No clock runs while kernels are loaded, since the compiler would hold Python's lock."""
        with self._starting:
            if not are_loaded(kernels := Kernels.of(job)):
                while self._runs:
                    time.sleep(_PAUSE)
                load_kernels(kernels)
            self._runs[account] = run = run_of(job)
        return run
