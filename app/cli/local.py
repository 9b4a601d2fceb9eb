"""Solving in this process, by the same path as the service."""

import signal
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from kfolio.cli.question import Answer, OnProgress, Question, read_file
from kfolio.compiling import compile_once
from kfolio.cpus import usable_cpus
from kfolio.data.catalogue.lookup import Catalogue
from kfolio.execute import execute
from kfolio.request.market import market_of
from kfolio.request.plan import Plan, plan
from kfolio.request.schema import OptimiseRequest
from kfolio.request.upload import OptimiseForm
from kfolio.request.validation import validated
from kfolio.result.body import progress_body, result_body
from kfolio.result.outcome import Outcome
from kfolio.settings import Settings
from kfolio.solvers.frontier import Frontier
from kfolio.solvers.jit.clock import now
from kfolio.solvers.run import PROGRESS_INTERVAL, Run
from kfolio.terminal import say

_COMPILING = "Compiling the solvers. This happens once, outside the budget, and may take minutes."


def solve_here(question: Question, on_progress: OnProgress) -> Answer:
    started = time.perf_counter()
    planned = _planned(question, Settings.load())
    prepare_seconds = time.perf_counter() - started
    # The compiler can swallow a KeyboardInterrupt, and there is no result to keep yet.
    with _on_interrupt(signal.SIG_DFL):
        compile_once([planned.job.algorithm], usable_cpus(), lambda: say(_COMPILING))
    outcome, interrupted = _solved(planned, on_progress)
    uef = planned.uef if outcome.uef is None else outcome.uef
    body = result_body(planned, outcome, prepare_seconds)
    return Answer(body, None if uef is None else uef.tolist(), interrupted)


def _planned(question: Question, settings: Settings) -> Plan:
    limits = settings.data_limits
    if question.files:
        # One byte more than the limit is enough for the reader to refuse the file.
        files = {key: read_file(path, limits.max_bytes + 1) for key, path in question.files.items()}
        form = validated(OptimiseForm, question.fields | files)
        return plan(form, form.market(limits), settings.solve_sizes)
    request = validated(OptimiseRequest, question.fields)
    if request.market is not None:
        return plan(request, market_of(request.market, settings.data_limits), settings.solve_sizes)
    dataset = Catalogue(settings.home, settings.orlib, limits).get(str(request.dataset))
    return plan(request, dataset.market, settings.solve_sizes, dataset.id)


def _solved(planned: Plan, on_progress: OnProgress) -> tuple[Outcome, bool]:
    """The solve has a thread of its own, since Python takes signals only between kernels."""
    newest: list[Frontier] = []
    run = Run(planned.job.stop, planned.job.seed, newest.append)
    with _on_interrupt(lambda *_: run.cancel()), ThreadPoolExecutor(1) as thread:
        solving = thread.submit(execute, planned.job, run)
        while not wait([solving], PROGRESS_INTERVAL).done:
            if newest:
                so_far = Outcome(newest[-1], None, 0.0, now() - run.started)
                newest.clear()
                on_progress(progress_body(planned, so_far))
        return solving.result(), run.cancelled


@contextmanager
def _on_interrupt(handler: Any) -> Iterator[None]:
    earlier = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)
