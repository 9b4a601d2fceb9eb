"""Check answers through HTTP: against reference values, and short runs against long ones.

    python -m benchmarks.quality paper --algorithm ils --time-budget 0.005 --seeds 10

It starts a service of its own. Needs KFOLIO_TEST_DATA.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from enum import StrEnum
from functools import partial
from itertools import product
from statistics import fmean, median
from typing import Annotated, NamedTuple

import numpy as np
import typer

from benchmarks.long_runs import long_cases, target_cases, with_long_run
from benchmarks.references import REACHED, data_folder, reference_cases
from benchmarks.remote import Body, Case, Remote, column, scales
from kfolio.solvers.arrays import Flags, Floats
from kfolio.study.markdown import duration, table
from tests.service import running_service


class Suite(StrEnum):
    PAPER = "paper"
    MANDATES = "mandates"
    LARGE = "large"
    FACTORS = "factors"
    DESK = "desk"
    TRADES = "trades"
    TARGETS = "targets"
    LONG = "long"


# By how much of its scale a bound may pass a reference, which has its own rounding.
BOUND_ROUNDING = 1e-9
_BUDGETS = {"paper": 0.05, "mandates": 0.5, "targets": 2.0}
_USUAL_BUDGET = 1.0
_HEADER = ["Market", "Case", "Reached", "Worst seed", "Mean loss", "Largest loss", "MPE", "Proved"]
_HEADER += ["Reference proved", "Both proved", "Largest gap", "Slowest", "CPLEX"]
_NOTES = """\
- Loss is (objective − reference) / scale, and infinite where nothing was found. A portfolio is
  reached at a loss of 1e-6 or less. Reached and proved are medians over seeds.
- In targets and long, the reference is one long run of the same algorithm.
- Slowest is the longest `timing.total`. CPLEX is its time for the case, where that was recorded.
  For all cases together, each is the longest."""


class Score(NamedTuple):
    """One seed on one case, or on all of a suite's. Vectors have an entry per portfolio."""

    losses: Floats
    gaps: Floats
    proved: Flags
    mpe: float | None
    seconds: float


def quality(
    suites: Annotated[
        list[Suite],
        typer.Argument(
            help="Six files of references; 20 target returns on eight markets (targets); a "
            "rebalancing, an index tracker, a market-neutral book and orders in lots (long)."
        ),
    ],
    algorithm: Annotated[list[str] | None, typer.Option(show_default="auto")] = None,
    time_budget: Annotated[
        list[float] | None, typer.Option(show_default="1, or the suite's")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1)] = 1,
    market: Annotated[list[str] | None, typer.Option(help="Only these markets.")] = None,
    named: Annotated[list[str] | None, typer.Option("--case", help="Only these cases.")] = None,
    long_budget: Annotated[float, typer.Option(help="Seconds for a long run.")] = 60,
    workers: Annotated[int, typer.Option(min=1, help="Long runs at once.")] = 2,
) -> None:
    """Print a table for each suite, algorithm and budget. Exit with 1 if a proof is wrong."""
    faults: list[str] = []
    orlib = data_folder() / "markets/orlib"
    with running_service(orlib=orlib, workers=workers, max_wait=10 * long_budget + 10) as service:
        remote = Remote(service.url)
        for suite, name in product(suites, algorithm or ["auto"]):
            cases = [
                case
                for case in _cases(suite, remote)
                if (not market or case["market"] in market) and (not named or case["name"] in named)
            ]
            if not cases:
                print(f"### {suite}: no case has such a market and name\n")
            budgets = time_budget or [_BUDGETS.get(suite, _USUAL_BUDGET)]
            if suite in (Suite.TARGETS, Suite.LONG):
                for case in cases:
                    remote.dataset(case["market"])
                settle = partial(with_long_run, remote, name, budgets[0], long_budget)
                with ThreadPoolExecutor(workers) as threads:
                    cases = list(threads.map(settle, cases))
            for budget in budgets if cases else ():
                print(f"### {suite}: {name}, {duration(budget)}, {seeds} seed(s)\n", flush=True)
                faults += check_suite(remote, cases, name, budget, seeds)
    print(_NOTES)
    raise typer.Exit(1 if faults else 0)


def _cases(suite: Suite, remote: Remote) -> list[Case]:
    if suite is Suite.TARGETS:
        return target_cases()
    return long_cases(remote) if suite is Suite.LONG else reference_cases(suite)


def check_suite(
    remote: Remote, cases: list[Case], algorithm: str, budget: float, seeds: int
) -> list[str]:
    """Print the table and what was beaten or wrong, and return what was wrong."""
    rows, by_case = [], []
    faults: list[str] = []
    beaten: list[str] = []
    for case in cases:
        bodies = [remote.solve(case, algorithm, budget, seed) for seed in range(seeds)]
        by_case.append([_score(case, body) for body in bodies])
        rows.append([case["market"], case["name"], *_cells([case], by_case[-1])])
        faults += (fault for body in bodies for fault in _faults(case, body))
        beaten += _beaten(case, bodies)
    by_seed = [_joined(scores) for scores in zip(*by_case, strict=True)]
    rows.append(["All", "", *_cells(cases, by_seed)])
    print(table(_HEADER, rows))
    print("Wrong bounds or proofs:", *faults or ["none"], sep="\n- " if faults else " ")
    print("\nReferences beaten:", *beaten or ["none"], sep="\n- " if beaten else " ", end="\n\n")
    return faults


def _against_reference(case: Case, body: Body, key: str) -> Floats:
    """(figure − reference) / scale, or NaN where the figure is null."""
    references: Floats = np.array(case["objectives"], float)
    return (column(body, key) - references) / scales(case["request"], body)


def _score(case: Case, body: Body) -> Score:
    losses = _against_reference(case, body, "objective")
    # Where the long run found nothing, there is nothing to fall short of.
    losses[np.isnan(np.array(case["objectives"], float))] = 0
    proved = np.isin([each["status"] for each in body["portfolios"]], ("optimal", "infeasible"))
    losses, seconds = np.where(np.isnan(losses), np.inf, losses), body["timing"]["total"]
    return Score(losses, column(body, "gap"), proved, body["mpe"], seconds)


def _joined(scores: tuple[Score, ...]) -> Score:
    losses, gaps, proved, mpes, seconds = zip(*scores, strict=True)
    mpe = None if None in mpes else fmean(mpes)
    return Score(*map(np.concatenate, (losses, gaps, proved)), mpe, max(seconds))


def _cells(cases: list[Case], by_seed: list[Score]) -> list[str]:
    reached = [int((score.losses <= REACHED).sum()) for score in by_seed]
    pooled = _joined(tuple(by_seed))
    known = np.concatenate([case["proved"] for case in cases])
    cplex = [case["cplex_seconds"] for case in cases if "cplex_seconds" in case]
    unbounded = np.isnan(pooled.gaps)
    gap = "–" if unbounded.all() else f"{np.nanmax(pooled.gaps):.4%}"
    return [
        f"{median(reached):g} of {by_seed[0].losses.size}",
        str(min(reached)),
        f"{pooled.losses.mean():z.5%}",
        f"{pooled.losses.max():z.5%}",
        "–" if pooled.mpe is None else f"{pooled.mpe:.4f}",
        f"{median(score.proved.sum() for score in by_seed):g}",
        str(known.sum()),
        f"{median((score.proved & known).sum() for score in by_seed):g}",
        f"{gap} ({unbounded.sum()} with none)" if 0 < unbounded.mean() < 1 else gap,
        duration(pooled.seconds),
        f"{max(cplex):.1f} s" if cplex else "–",
    ]


def _faults(case: Case, body: Body) -> Iterator[str]:
    losses, bounds = (_against_reference(case, body, key) for key in ("objective", "lower_bound"))
    for position, portfolio in enumerate(body["portfolios"]):
        where = f"{case['market']}, {case['name']}, portfolio {position}, seed {body['seed']}"
        if bounds[position] > BOUND_ROUNDING:
            yield f"{where}: the bound is {bounds[position]:.2e} above the reference"
        if portfolio["status"] == "optimal" and losses[position] > REACHED + BOUND_ROUNDING:
            yield f"{where}: called optimal at a loss of {losses[position]:.2e}"
        if portfolio["status"] == "infeasible" and case["objectives"][position] is not None:
            yield f"{where}: called infeasible"


def _beaten(case: Case, bodies: list[Body]) -> Iterator[str]:
    losses = np.fmin.reduce([_against_reference(case, body, "objective") for body in bodies])
    best = np.fmin.reduce([column(body, "objective") for body in bodies])
    for position in np.flatnonzero(losses < -REACHED):
        proved = ", though the reference is marked proved" if case["proved"][position] else ""
        where = f"{case['market']}, {case['name']}, portfolio {position}"
        yield f"{where}: {best[position]:.12g}, by {-losses[position]:.4%}{proved}"


if __name__ == "__main__":
    typer.run(quality)
