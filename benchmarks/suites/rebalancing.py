"""Accounts with 40 to 300 names, under limits on turnover, trades, sectors and styles."""

from collections.abc import Iterator

import numpy as np

from benchmarks.references import REACHED, reference_cases, reference_file
from benchmarks.remote import Body, Case, Remote, column
from benchmarks.suites import judging
from benchmarks.suites.suite import Findings, Options, Suite
from kfolio.solvers.arrays import Floats
from kfolio.study.markdown import duration

_AGAIN = (0.02, 0.1)  # seconds, for solving an account again from its own answer
_HEADER = ["Market", "Case", "Found", "Loss", "Largest loss", "Gap", "Largest gap"]
_NOTES = """\
- In accounts and rebalances, each case's figures are medians over seeds, and its largest are over
  seeds. For a whole market or suite, the loss is the mean of the cases' and the gap their median.
- Worse than staying: the runs that, with an answer as the holdings, return a worse portfolio."""


def _accounts(_: Remote) -> list[Case]:
    book, cases = reference_file("accounts"), []
    for account in book["accounts"]:
        request = book["request"] | account["fields"]
        request["lots"] = book["request"]["lots"] | account["fields"]["lots"]
        known = {"objectives": [account["objective"]], "proved": [False]}
        cases.append({"name": account["id"], "market": book["market"], "request": request} | known)
    return cases


def measure(remote: Remote, cases: list[Case], options: Options) -> Iterator[Findings]:
    for budget in options.budgets:
        runs = [options.by_seed(remote, case, budget) for case in cases]
        pairs = list(zip(cases, runs, strict=True))
        losses = np.array([[judging.losses(case, one)[0] for one in run] for case, run in pairs])
        gaps = np.array([[column(one, "gap")[0] for one in run] for run in runs])
        gaps[np.isnan(gaps)] = np.inf
        rows = [
            [case["market"], case["name"], *_cells(losses[number], gaps[number])]
            for number, case in enumerate(cases)
        ]
        typical = np.median(losses, axis=1), np.median(gaps, axis=1)
        on_factors = np.array([case["market"].startswith("factor") for case in cases])
        for label, chosen in ("Factor models", on_factors), ("All", on_factors | True):
            if chosen.any():
                rows.append([label, "", *_cells(*(one[chosen] for one in typical), np.mean)])
        faults = [
            fault for case, run in pairs for one in run for fault in judging.faults(case, one)
        ]
        yield Findings(options.title(budget), _HEADER, rows, faults)


def _cells(losses: Floats, gaps: Floats, typical=np.median) -> list[str]:
    figures = typical(losses), losses.max(), np.median(gaps), gaps.max()
    return [f"{np.isfinite(losses).sum()} of {len(losses)}", *(f"{one:z.2%}" for one in figures)]


def measure_twice(remote: Remote, cases: list[Case], options: Options) -> Iterator[Findings]:
    """As `measure`, and then again with each account's answer as its holdings."""
    yield from measure(remote, cases, options)
    firsts = [remote.solve(case, options.algorithm, options.budgets[0], 0) for case in cases]
    rows = []
    for budget in _AGAIN:
        worse = [
            judging.losses(staying, body)[0] > REACHED
            for case, first in zip(cases, firsts, strict=True)
            if (staying := _holding(case, first))
            for body in options.by_seed(remote, staying, budget)
        ]
        rows.append([duration(budget), f"{sum(worse)} of {len(worse)}"])
    yield Findings(options.title(*_AGAIN), ["Budget", "Worse than staying"], rows)


def _holding(case: Case, body: Body) -> Case | None:
    """The account once it holds this answer. Staying has the same risk, and no costs."""
    request, answer = case["request"], body["portfolios"][0]
    if answer["objective"] is None:
        return None
    request = request | {"lots": request["lots"] | {"holdings": answer["shares"]}}
    staying = answer["lambda"] * answer["tracking_error"] ** 2
    return case | {"request": request, "objectives": [staying]}


ACCOUNTS = Suite(_accounts, measure_twice, _NOTES, [0.1], seeds=3)
REBALANCES = Suite(lambda _: reference_cases("rebalances"), measure, _NOTES, seeds=3)
