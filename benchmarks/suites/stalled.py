"""Gaps where bounds are at their weakest, and whether more time narrows them."""

import math
from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from benchmarks.references import data_folder, reference_cases
from benchmarks.remote import Body, Case, Remote
from benchmarks.suites import judging
from benchmarks.suites.suite import Findings, Options, Suite, verdict
from kfolio.study.markdown import duration

# A target is the gap to reach, and in how many seconds. For NASDAQ there is one for each K.
_NASDAQ_TARGETS, _ORL_TARGET = {50: (0.044, 1), 10: (0.435, 1)}, (0.06, 5)
# The hardest of the 20 such instances, each tried with at most 6, 8 and 10 names.
_MOST_NAMES = (("orl400_05_i", 6), ("orl400_05_i", 8), ("orl400_05_f", 8))
_NOTES = """\
- In stalled, gaps and bounds are medians over seeds, and each solve is its market's first. The
  bound rises if each longer budget proves the portfolio, or gives a higher bound than the last."""


def _cases(_: Remote) -> list[Case]:
    folder = data_folder() / "markets"
    shrunk = {"log_returns": True, "shrinkage": "ledoit_wolf"}
    cases = [
        {"market": "nasdaq-2196", "name": f"k={k}", "file": folder / "nasdaq-2196.csv"}
        | {"request": {"k": k, "lambdas": [1], **shrunk}, "target": target}
        for k, target in _NASDAQ_TARGETS.items()
    ]
    requests = {case["name"]: case["request"] for case in reference_cases("buy-in")}
    return cases + [
        {"market": name, "name": f"k≤{k}", "file": folder / f"buy-in/{name}.npz"}
        | {"request": requests[name] | {"k": {"max": k}}, "target": _ORL_TARGET}
        for name, k in _MOST_NAMES
    ]


def measure(remote: Remote, cases: list[Case], options: Options) -> Iterator[Findings]:
    budgets, rows, faults = sorted(options.budgets), [], []
    for case in cases:
        runs = {budget: options.by_seed(remote, case, budget) for budget in budgets}
        gaps = {budget: _median(bodies, "gap", math.inf) for budget, bodies in runs.items()}
        most, seconds = case["target"]
        target = verdict(gaps[seconds] <= most) if seconds in gaps else "not run"
        figures = [*(f"{gap:.2%}" for gap in gaps.values()), _rises([*runs.values()])]
        rows.append([case["market"], case["name"], *figures, f"{most:.1%} in {seconds} s", target])
        faults += judging.faults_between(case, [one for bodies in runs.values() for one in bodies])
    header = ["Market", "Case", *(f"Gap at {duration(budget)}" for budget in budgets)]
    header += ["Bound rises", "Target", "Verdict"]
    yield Findings(options.title(*budgets), header, rows, faults)


def _rises(runs: list[list[Body]]) -> str:
    steps = (
        all(judging.proved(body).all() for body in longer)
        or _median(longer, "lower_bound", -math.inf) > _median(shorter, "lower_bound", -math.inf)
        for shorter, longer in pairwise(runs)
    )
    return "–" if len(runs) == 1 else "yes" if all(steps) else "no"


def _median(bodies: list[Body], key: str, for_null: float) -> float:
    figures = (body["portfolios"][0][key] for body in bodies)
    return median(for_null if figure is None else figure for figure in figures)


SUITE = Suite(_cases, measure, _NOTES, [1, 5])
