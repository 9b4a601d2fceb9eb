"""How time and memory grow with the number of scenarios, and whether the deadline holds.

    python -m benchmarks.scenario_growth --help

A real worker solves each size, on a stored history of 392 assets. Needs KFOLIO_TEST_DATA.
"""

import asyncio
import math
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Annotated, NamedTuple

import psutil
import typer
from typer import Option

from benchmarks.growth import own_memory, solved_with_peak
from benchmarks.references import scenario_history
from benchmarks.remote import Body, column, scales
from benchmarks.suites.deadlines import is_on_time
from benchmarks.suites.suite import verdict
from kfolio.data.catalogue.lookup import Catalogue
from kfolio.data.reading.inline import market_from_arrays
from kfolio.prepare import prepare
from kfolio.request.job import Job
from kfolio.request.measures import SCENARIO_MEASURES
from kfolio.request.plan import Plan
from kfolio.request.schema import SolveOptions
from kfolio.result.body import result_body
from kfolio.service.settings import ServiceSettings
from kfolio.service.workers.backend import Backend
from kfolio.service.workers.factory import create_backend
from kfolio.solvers.run import StopRule
from kfolio.study.markdown import duration, table

_MOST_GROWTH = 15
_FIRST_BUDGET, _GROWTH = 0.004, 2**0.5
_SHORT_BUDGETS = (0.01, 0.05, 0.2)
_NOTES = """\
- The request is the least risk with 10 of 392 assets, on weekly returns resampled with noise.
- Time to quality: the median over {seeds} seeds of the shortest `{algorithm}` run that comes within
  {close:.2%} of the best that a run of {budget:g} s found, on budgets that rise by 41%.
- Memory: what the long run, which is `auto`, adds to a new worker's own, and the mapped history.
- Overrun: the most by which `auto` passed a budget of 10 ms, 50 ms, 0.2 s or the long one."""


class Sizing(NamedTuple):
    """`seconds` is infinite if no shorter run came close."""

    seconds: float
    memory: int
    overrun: float
    is_on_time: bool
    gap: float


class Trial(NamedTuple):
    algorithm: str
    budget: float
    close: float
    seeds: int


def scenario_growth(
    measure: Annotated[list[str] | None, Option(show_default="all three")] = None,
    periods: Annotated[list[int] | None, Option(show_default="2,000 to 20,000")] = None,
    algorithm: Annotated[str, Option(help="For the time to quality.")] = "ils",
    time_budget: Annotated[float, Option(help="Seconds for the long run.")] = 10,
    close: Annotated[float, Option(help="The loss that counts as the same quality.")] = 1e-3,
    seeds: Annotated[int, Option(min=1)] = 3,
) -> None:
    """Print a table for each measure."""
    trial, sizes = Trial(algorithm, time_budget, close, seeds), periods or [2000, 6000, 20_000]
    settings = ServiceSettings.load(workers=1)
    with tempfile.TemporaryDirectory() as home:
        histories = (scenario_history("resampled-1", size) for size in sizes)
        stored = [Catalogue(Path(home)).add(market_from_arrays(returns=one)) for one in histories]
        for name in measure or SCENARIO_MEASURES:
            request = SolveOptions(risk_measure=name, k=10, lambdas=[1], seed=0)
            plans = (prepare(request, one.market, settings.solve_sizes) for one in stored)
            found = [asyncio.run(_sizing(plan, trial, settings)) for plan in plans]
            print(f"### {name}: growth in scenarios\n\n{_report(sizes, found)}\n", flush=True)
    print(_NOTES.format(**trial._asdict()))


def _report(sizes: list[int], found: list[Sizing]) -> str:
    header = ["Scenarios", "Time to quality", "Memory", "Overrun", "Deadline", "Gap"]
    rows = [
        [
            f"{size:,}",
            duration(one.seconds) if math.isfinite(one.seconds) else "not reached",
            f"{one.memory / 1e6:.0f} MB",
            f"{1000 * one.overrun:.1f} ms",
            verdict(one.is_on_time),
            "–" if math.isnan(one.gap) else f"{one.gap:.2%}",
        ]
        for size, one in zip(sizes, found, strict=True)
    ]
    first, last = found[0], found[-1]
    time, memory = last.seconds / first.seconds, last.memory / first.memory
    is_met = 0 < time <= _MOST_GROWTH and memory <= _MOST_GROWTH
    return (
        f"{table(header, rows)}\nTime grew {time:.1f} times, and memory {memory:.1f} times. "
        f"The target of {_MOST_GROWTH} times is {verdict(is_met)}."
    )


async def _sizing(plan: Plan, trial: Trial, settings: ServiceSettings) -> Sizing:
    backend = create_backend(settings, is_batch=True)
    try:
        await backend.start()
        workers = psutil.Process().children(recursive=True)
        # A first solve loads the kernels. It is small, so that it leaves no memory to be reused.
        small = market_from_arrays(returns=scenario_history("weekly-1"))
        await backend.solve(prepare(plan.request, small, settings.solve_sizes).job)
        idle = own_memory(workers)
        long, peak = await solved_with_peak(backend, _job(plan, "auto", trial.budget), workers)
        runs = {one: await backend.solve(_job(plan, "auto", one)) for one in _SHORT_BUDGETS}
        taken = {budget: one.solve_seconds for budget, one in (runs | {trial.budget: long}).items()}
        best = result_body(plan, long)
        seeds = range(1, trial.seeds + 1)
        times = [await _time_to_quality(backend, plan, trial, best, seed) for seed in seeds]
    finally:
        await backend.close()
    assert plan.job.market.returns
    return Sizing(
        seconds=median(times),
        memory=max(peak - idle, 0) + plan.job.market.returns.values.nbytes,
        overrun=max(0, *(seconds - budget for budget, seconds in taken.items())),
        is_on_time=all(is_on_time(seconds, budget) for budget, seconds in taken.items()),
        gap=column(best, "gap")[0],
    )


async def _time_to_quality(
    backend: Backend, plan: Plan, trial: Trial, best: Body, seed: int
) -> float:
    enough = column(best, "objective") + trial.close * scales(dict(plan.request), best)
    budget = _FIRST_BUDGET
    while budget <= trial.budget:
        outcome = await backend.solve(_job(plan, trial.algorithm, budget, seed))
        if (column(result_body(plan, outcome), "objective") <= enough).all():
            return outcome.solve_seconds
        budget *= _GROWTH
    return math.inf


def _job(plan: Plan, algorithm: str, budget: float, seed: int = 0) -> Job:
    return replace(plan.job, algorithm=algorithm, stop=StopRule(budget), seed=seed)


if __name__ == "__main__":
    typer.run(scenario_growth)
