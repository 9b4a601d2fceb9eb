"""How time and memory grow with N, K and the number of λ, on synthetic markets.

    python -m benchmarks.growth --help

One real worker solves each case, mapping the covariance from a file as it does a stored one.
"""

import asyncio
import tempfile
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import numpy as np
import psutil
import typer

from benchmarks.references import objectives_and_scales
from kfolio.data.market import Market
from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.service.settings import ServiceSettings
from kfolio.service.workers.backend import Backend
from kfolio.service.workers.factory import create_backend
from kfolio.solvers.arrays import Floats
from kfolio.solvers.frontier import Status
from kfolio.solvers.problem import Goal, GoalKind, Mandate
from kfolio.solvers.run import StopRule
from kfolio.study.markdown import duration, table

CLOSE = 1e-4
_HEADER = ["N", "K", "λ", "Within 0.01%", "Solve", "Overrun", "Proved", "Own memory", "Matrix"]
_NOTES = """\
- Within 0.01%: the shortest run, on budgets that double from 1 ms, whose every portfolio is that
  close to the full run's. Solve, overrun and proved are the full run's, with a budget of {:g} s.
- Own memory: the worker's peak resident size less what it maps from files, sampled every 5 ms
  during the full run. Each table has a new worker."""


class Axis(StrEnum):
    ASSETS = "assets"
    K = "k"
    LAMBDAS = "lambdas"


# Each case is (N, K, λ).
_CASES = {
    Axis.ASSETS: [*((n, 10, 50) for n in (100, 200, 500, 1000, 2000, 5000)), (5000, 50, 50)],
    Axis.K: [(1000, k, 50) for k in (5, 10, 20, 50, 100, 200)],
    Axis.LAMBDAS: [(1000, 10, count) for count in (10, 50, 200, 1000)],
}


def growth(
    axis: Annotated[list[Axis] | None, typer.Option(help="Only these tables.")] = None,
    algorithm: str = "ils",
    time_budget: float = 1.0,
    most_assets: Annotated[int, typer.Option(help="Skip larger markets.")] = 5000,
) -> None:
    """Print a table for each axis."""
    with tempfile.TemporaryDirectory() as folder:
        for chosen in axis or list(Axis):
            cases = [case for case in _CASES[chosen] if case[0] <= most_assets]
            rows = asyncio.run(_measure(cases, algorithm, time_budget, Path(folder)))
            print(f"### {algorithm}: growth in {chosen}\n\n{table(_HEADER, rows)}", flush=True)
    print(_NOTES.format(time_budget))


async def _measure(
    cases: list[tuple[int, int, int]], algorithm: str, budget: float, folder: Path
) -> list[list[object]]:
    backend = create_backend(ServiceSettings.load(workers=1), patient=True)
    rows = []
    try:
        await backend.start()
        for size, k, count in cases:
            mandate = Mandate.bare(size, k, min_weight=min(0.01, 0.2 / k))
            goal = Goal(GoalKind.LAMBDA, np.linspace(0, 1, count))
            job = Job(_market(size, folder), mandate, goal, algorithm, StopRule(budget), seed=0)
            rows.append([size, k, count, *await _figures(backend, job)])
    finally:
        await backend.close()
    return rows


async def _figures(backend: Backend, job: Job) -> list[object]:
    solving, peak = asyncio.ensure_future(backend.solve(job)), 0
    workers = psutil.Process().children(recursive=True)
    while not solving.done():
        usages = (worker.memory_info() for worker in workers)
        peak = max(peak, *(usage.rss - getattr(usage, "shared", 0) for usage in usages))
        await asyncio.wait([solving], timeout=0.005)
    full = solving.result()
    return [
        await _time_to_come_close(backend, job, full),
        duration(full.solve_seconds),
        f"{1000 * max(full.solve_seconds - job.stop.time_budget, 0):.1f} ms",
        full.frontier.statuses.count(Status.OPTIMAL),
        f"{peak / 1e6:.0f} MB",
        f"{job.market.covariance.nbytes / 1e6:.1f} MB",
    ]


async def _time_to_come_close(backend: Backend, job: Job, full: Outcome) -> str:
    best, scales = _objectives_and_scales(job, full)
    budget = 0.001
    while 2 * budget < 1.1 * job.stop.time_budget:
        # Another seed, so that a short run does not just retrace the full one.
        outcome = await backend.solve(replace(job, stop=StopRule(budget), seed=1))
        found = (outcome.frontier.assets[:, 0] >= 0).all()
        if found and (_objectives_and_scales(job, outcome)[0] - best <= CLOSE * scales).all():
            return duration(outcome.solve_seconds)
        budget *= 2
    return f"> {duration(budget / 2)}"


def _objectives_and_scales(job: Job, outcome: Outcome) -> tuple[Floats, Floats]:
    frontier = outcome.frontier
    held, columns = np.unique(frontier.assets, return_inverse=True)
    weights = np.zeros((job.goal.values.size, held.size))
    np.add.at(weights, (np.arange(len(weights))[:, None], columns), frontier.weights)
    means, covariance = job.market.expected_returns[held], job.market.covariance[np.ix_(held, held)]
    return objectives_and_scales(means, covariance, job.goal.values, weights)


def _market(size: int, folder: Path) -> Market:
    """Weekly figures from a market factor, ten lesser factors and each asset's own risk."""
    random = np.random.default_rng(size)
    betas = random.uniform(0.4, 1.6, size)
    loadings = np.column_stack([0.02 * betas, random.normal(0, 0.005, (size, 10))])
    means = 0.0015 * betas + random.normal(0, 0.002, size)
    file = folder / f"{size}.npy"
    if not file.exists():
        covariance = loadings @ loadings.T
        covariance[np.diag_indices(size)] += random.uniform(0.02, 0.06, size) ** 2
        np.save(file, np.maximum(covariance, covariance.T))
    names = tuple(map(str, range(size)))
    return Market(names, means, np.load(file, "r"), key=f"growth-{size}", covariance_file=file)


if __name__ == "__main__":
    typer.run(growth)
