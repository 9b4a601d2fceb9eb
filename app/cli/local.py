"""Solving in this process, by the same path as the service."""

import signal
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from app.cli.question import Answer, OnProgress, Question, read_file
from app.cli.terminal import say
from app.request.market import data_limits, market_of
from app.request.plan import Plan, plan
from app.request.schema import OptimiseRequest
from app.request.validation import validated
from app.result.body import progress_body, result_body
from app.routes.uploads import OptimiseForm
from app.settings import Settings, load_settings
from app.workers.backend import Outcome
from app.workers.execute import compile_once, execute, when_compiling
from data.catalogue import Catalogue
from solvers.clock import now
from solvers.frontier import Frontier
from solvers.run import PROGRESS_INTERVAL, Run

_COMPILING = "Compiling the solvers. This happens once, outside the budget, and may take minutes."


def solve_here(question: Question, on_progress: OnProgress) -> Answer:
    started = time.perf_counter()
    planned = _planned(question, load_settings())
    prepare_seconds = time.perf_counter() - started
    # The compiler can swallow a KeyboardInterrupt, and there is no result to keep yet.
    with _on_interrupt(signal.SIG_DFL), when_compiling(lambda: say(_COMPILING)):
        compile_once()
    outcome, interrupted = _solved(planned, on_progress)
    uef = planned.uef if outcome.uef is None else outcome.uef
    body = result_body(planned, outcome, prepare_seconds)
    return Answer(body, None if uef is None else uef.tolist(), interrupted)


def _planned(question: Question, settings: Settings) -> Plan:
    limits = data_limits(settings)
    if question.files:
        # One byte more than the limit is enough for the reader to refuse the file.
        files = {key: read_file(path, limits.max_bytes + 1) for key, path in question.files.items()}
        form = validated(OptimiseForm, question.fields | files)
        return plan(form, form.market(limits), settings)
    request = validated(OptimiseRequest, question.fields)
    if request.market is not None:
        return plan(request, market_of(request.market, settings), settings)
    dataset = Catalogue(settings.home, settings.orlib, limits).get(str(request.dataset))
    return plan(request, dataset.market, settings, dataset.id)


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
