"""How time and memory grow with N, K and the number of λ, on synthetic markets.

    python -m benchmarks.growth --help

One real worker solves each case, mapping the risk model from files as it does a stored one.
"""

import asyncio
import re
import tempfile
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import psutil
import typer

from benchmarks.references import objectives_and_scales
from benchmarks.synthetic import covariance_among, means_and_factors
from kfolio.data.market import FactorFiles, FactorModel, Market
from kfolio.request.job import Job
from kfolio.result.outcome import Outcome
from kfolio.service.settings import ServiceSettings
from kfolio.service.workers.backend import Backend
from kfolio.service.workers.factory import create_backend
from kfolio.solvers.arrays import Floats
from kfolio.solvers.frontier import Status
from kfolio.solvers.mandate import Mandate
from kfolio.solvers.problem import Objective, ObjectiveKind
from kfolio.solvers.run import StopRule
from kfolio.study.markdown import duration, table

CLOSE = 1e-4
_FACTORS_IN_DENSE = 11
_HEADER = ["N", "K", "λ", "Within 0.01%", "Solve", "Overrun", "Proved", "Largest gap"]
_HEADER += ["Own memory", "Whole peak", "Risk model"]
_NOTES = """\
- Within 0.01%: the shortest run, on budgets that double from 1 ms, whose every portfolio is that
  close to the full run's. The columns after it are the full run's, with a budget of {:g} s.
- Own memory: the worker's peak resident size less what it maps from files, sampled every 5 ms
  during the full run. Whole peak: the most that it has had resident since it started, mapped
  files included, as Linux records it. Each table has a new worker.
- In factors, the markets are models of 40 factors and λ runs from 0.5 to 1. Elsewhere they are
  dense and it runs from 0."""


class Axis(StrEnum):
    ASSETS = "assets"
    K = "k"
    LAMBDAS = "lambdas"
    FACTORS = "factors"


class Case(NamedTuple):
    """With no `factors`, the covariance is dense."""

    assets: int
    k: int
    lambdas: int
    least_lambda: float = 0
    factors: int = 0


_CASES = {
    Axis.ASSETS: [
        *(Case(n, 10, 50) for n in (100, 200, 500, 1000, 2000, 5000)),
        Case(5000, 50, 50),
    ],
    Axis.K: [Case(1000, k, 50) for k in (5, 10, 20, 50, 100, 200)],
    Axis.LAMBDAS: [Case(1000, 10, count) for count in (10, 50, 200, 1000)],
    Axis.FACTORS: [Case(n, 50, 4, 0.5, 40) for n in (2000, 5000, 10_000, 20_000)],
}


def growth(
    axis: Annotated[list[Axis] | None, typer.Option(help="Only these tables.")] = None,
    algorithm: Annotated[
        str | None, typer.Option(show_default="auto for factors, else ils")
    ] = None,
    time_budget: float = 1.0,
    most_assets: Annotated[int, typer.Option(help="Skip larger markets.")] = 20_000,
) -> None:
    """Print a table for each axis."""
    with tempfile.TemporaryDirectory() as folder:
        for chosen in axis or list(Axis):
            cases = [case for case in _CASES[chosen] if case.assets <= most_assets]
            name = algorithm or ("auto" if chosen is Axis.FACTORS else "ils")
            rows = asyncio.run(_measure(cases, name, time_budget, Path(folder)))
            print(f"### {name}: growth in {chosen}\n\n{table(_HEADER, rows)}", flush=True)
    print(_NOTES.format(time_budget))


async def _measure(
    cases: list[Case], algorithm: str, budget: float, folder: Path
) -> list[list[object]]:
    backend = create_backend(ServiceSettings.load(workers=1), is_batch=True)
    rows = []
    try:
        await backend.start()
        for case in cases:
            mandate = Mandate.bare(case.assets, case.k, min_weight=min(0.01, 0.2 / case.k))
            goal = Objective(ObjectiveKind.LAMBDA, np.linspace(case.least_lambda, 1, case.lambdas))
            job = Job(_market(case, folder), mandate, goal, algorithm, StopRule(budget), seed=0)
            rows.append([case.assets, case.k, case.lambdas, *await _figures(backend, job)])
    finally:
        await backend.close()
    return rows


def own_memory(workers: list[psutil.Process]) -> int:
    """In bytes, of the largest: its resident size less what it maps from files."""
    usages = (worker.memory_info() for worker in workers)
    return int(max(usage.rss - getattr(usage, "shared", 0) for usage in usages))


async def solved_with_peak(
    backend: Backend, job: Job, workers: list[psutil.Process]
) -> tuple[Outcome, int]:
    """The outcome, and the highest `own_memory` on the way."""
    solving, peak = asyncio.ensure_future(backend.solve(job)), 0
    while not solving.done():
        peak = max(peak, own_memory(workers))
        await asyncio.wait([solving], timeout=0.005)
    return solving.result(), peak


async def _figures(backend: Backend, job: Job) -> list[object]:
    workers = psutil.Process().children(recursive=True)
    full, peak = await solved_with_peak(backend, job, workers)
    whole = max(map(_whole_peak, workers))
    gap = full.frontier.gaps.max()
    return [
        await _time_to_come_close(backend, job, full),
        duration(full.solve_seconds),
        f"{1000 * max(full.solve_seconds - job.stop.time_budget, 0):.1f} ms",
        full.frontier.statuses.count(Status.OPTIMAL),
        "–" if np.isnan(gap) else f"{gap:.4%}",
        f"{peak / 1e6:.0f} MB",
        f"{whole / 1e6:.0f} MB" if whole else "–",
        f"{job.market.covariance.nbytes / 1e6:.1f} MB",
    ]


def _whole_peak(worker: psutil.Process) -> int:
    """In bytes, or 0 on a system that does not record it."""
    status = Path(f"/proc/{worker.pid}/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return 1024 * int(found[1]) if found else 0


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
    weights = np.zeros((job.objective.values.size, held.size))
    np.add.at(weights, (np.arange(len(weights))[:, None], columns), frontier.weights)
    means, covariance = job.expected_returns[held], covariance_among(job.market.covariance, held)
    return objectives_and_scales(means, covariance, job.objective.values, weights)


def _market(case: Case, folder: Path) -> Market:
    means, model = means_and_factors(case.assets, case.factors or _FACTORS_IN_DENSE, case.assets)
    names, key = tuple(map(str, range(case.assets))), f"growth-{case.assets}-{case.factors}"
    if not case.factors:
        if not (file := folder / f"{key}.npy").exists():
            np.save(file, covariance_among(model, np.arange(case.assets)))
        return Market(names, means, np.load(file, "r"), key=key, covariance_file=file)
    files = FactorFiles(*(folder / f"{key}-{part}.npy" for part in FactorFiles._fields))
    for part, file in files._asdict().items():
        np.save(file, getattr(model, part))
    mapped = FactorModel(*(np.load(file, "r") for file in files), model.factors)
    return Market(names, means, mapped, key=key, factor_files=files)


if __name__ == "__main__":
    typer.run(growth)
