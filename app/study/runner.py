"""Solving a study's pending runs on the workers."""

import asyncio
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from kfolio.errors import UnavailableError
from kfolio.result.body import result_body
from kfolio.service.workers.factory import create_backend
from kfolio.study.design import Design, StudyRun
from kfolio.study.journal import Journal


def run_pending(design: Design, runs: list[StudyRun], journal: Journal) -> None:
    columns = TextColumn("{task.description}"), BarColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True)) as progress:
        # The bar counts budgets rather than runs, so that its forecast holds.
        total = sum(run.time_budget for run in runs)
        bar = progress.add_task("Starting the workers (the first start compiles)", total=total)
        counts = iter(range(1, len(runs) + 1))

        def on_done(run: StudyRun) -> None:
            description = f"{next(counts):,} of {len(runs):,} runs"
            progress.update(bar, advance=run.time_budget, description=description)

        asyncio.run(_run_all(design, iter(runs), journal, on_done))


async def _run_all(
    design: Design, runs: Iterator[StudyRun], journal: Journal, on_done: Callable[[StudyRun], None]
) -> None:
    backend = create_backend(design.settings, is_batch=True)
    group = asyncio.TaskGroup()
    consumers: list[asyncio.Task[None]] = []

    async def consume_runs() -> None:
        for run in runs:
            # Checked at each run, since a cluster's workers may join late.
            if len(consumers) < backend.workers:
                consumers.append(group.create_task(consume_runs()))
            planned = design.plan(run)
            outcome = await backend.solve(planned.job)
            if outcome.cut_short:
                raise UnavailableError("A worker was stopped before its budget was used.", 0)
            journal.add(run, result_body(planned, outcome))
            on_done(run)

    try:
        await backend.start()
        async with group:
            consumers.append(group.create_task(consume_runs()))
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    finally:
        await backend.close()
