"""Runs a study's trials on the workers."""

import asyncio
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from kfolio.errors import UnavailableError
from kfolio.result.body import result_body
from kfolio.service.workers.factory import create_backend
from kfolio.study.design import Design, Trial
from kfolio.study.journal import Journal


def run_trials(design: Design, trials: list[Trial], journal: Journal) -> None:
    columns = TextColumn("{task.description}"), BarColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True)) as progress:
        # The bar counts budgets rather than runs, so that its forecast holds.
        total = sum(trial.time_budget for trial in trials)
        bar = progress.add_task("Starting the workers (the first start compiles)", total=total)
        counts = iter(range(1, len(trials) + 1))

        def on_done(trial: Trial) -> None:
            description = f"{next(counts):,} of {len(trials):,} runs"
            progress.update(bar, advance=trial.time_budget, description=description)

        asyncio.run(_run_all(design, iter(trials), journal, on_done))


async def _run_all(
    design: Design, trials: Iterator[Trial], journal: Journal, on_done: Callable[[Trial], None]
) -> None:
    backend = create_backend(design.settings, is_batch=True)
    group = asyncio.TaskGroup()
    feeders: list[asyncio.Task[None]] = []

    async def feed_one_worker() -> None:
        for trial in trials:
            # Checked at each run, since a cluster's workers may join late.
            if len(feeders) < backend.workers:
                feeders.append(group.create_task(feed_one_worker()))
            planned = design.plan(trial)
            outcome = await backend.solve(planned.job)
            if outcome.cut_short:
                raise UnavailableError("A worker was stopped before its budget was used.", 0)
            journal.add(trial, result_body(planned, outcome))
            on_done(trial)

    try:
        await backend.start()
        async with group:
            feeders.append(group.create_task(feed_one_worker()))
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    finally:
        await backend.close()
