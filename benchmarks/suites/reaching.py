"""How many portfolios reach their reference values, and how many are proved."""

from collections.abc import Callable, Iterator
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from benchmarks.references import REACHED, reference_cases
from benchmarks.remote import Body, Case, Remote, column
from benchmarks.suites import judging
from benchmarks.suites.suite import Findings, Options, Suite
from kfolio.solvers.arrays import Flags, Floats
from kfolio.study.markdown import duration

_HEADER = ["Market", "Case", "Reached", "Worst seed", "Mean loss", "Largest loss", "MPE", "Proved"]
_HEADER += ["Reference proved", "Both proved", "Largest gap", "Slowest", "CPLEX"]
_NOTES = """\
- A portfolio is reached at a loss of 1e-6 or less. Reached and proved are medians over seeds.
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


def against_file(
    name: str, budget: float = 1, cases_of: Callable[[str], list[Case]] = reference_cases
) -> Suite:
    return Suite(lambda _: cases_of(name), measure, _NOTES, [budget])


def against_long_runs(cases: Callable[[Remote], list[Case]], budget: float = 1) -> Suite:
    return Suite(cases, measure, _NOTES, [budget], long_runs=True)


def measure(remote: Remote, cases: list[Case], options: Options) -> Iterator[Findings]:
    for budget in options.budgets:
        rows, by_case, faults, beaten = [], [], [], []
        for case in cases:
            bodies = options.by_seed(remote, case, budget)
            by_case.append([_score(case, body) for body in bodies])
            rows.append([case["market"], case["name"], *_cells([case], by_case[-1])])
            faults += (fault for body in bodies for fault in judging.faults(case, body))
            beaten += judging.beaten(case, bodies)
        by_seed = [_joined(scores) for scores in zip(*by_case, strict=True)]
        rows.append(["All", "", *_cells(cases, by_seed)])
        yield Findings(options.title(budget), _HEADER, rows, faults, beaten)


def _score(case: Case, body: Body) -> Score:
    losses, seconds = judging.losses(case, body), body["timing"]["total"]
    return Score(losses, column(body, "gap"), judging.proved(body), body["mpe"], seconds)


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
