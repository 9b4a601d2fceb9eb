"""Mandates whose cap on turnover is just above the least that any portfolio needs."""

from collections.abc import Iterator

import numpy as np

from benchmarks.references import reference_cases
from benchmarks.remote import Case, Remote
from benchmarks.suites import judging
from benchmarks.suites.suite import Findings, Options, Suite, verdict

# Each over the least turnover. The first is that of the references, whose portfolios meet them all.
_CAPS = (1.001, 1.003, 1.01, 1.05)
_HEADER = ["Market", "Case", *(f"Found at {cap:g}" for cap in _CAPS), "Looser fails"]
_HEADER += ["Target: all found"]
_NOTES = """\
- In tight, each cap is over the least turnover, and each count is of seeds. Looser fails: the seeds
  that find nothing under one cap, but a portfolio under a tighter one."""


def _cases(_: Remote) -> list[Case]:
    return [case | {"name": f"k={case['request']['k']}"} for case in reference_cases("tight")]


def measure(remote: Remote, cases: list[Case], options: Options) -> Iterator[Findings]:
    for budget in options.budgets:
        found, faults = np.zeros((len(cases), options.seeds, len(_CAPS)), np.bool_), []
        for number, seed, step in np.ndindex(found.shape):
            case = cases[number]
            cap = case["request"]["max_turnover"] * (_CAPS[step] / _CAPS[0])
            body = remote.solve(case, options.algorithm, budget, seed, max_turnover=cap)
            found[number, seed, step] = body["portfolios"][0]["objective"] is not None
            faults += judging.faults(case, body)
        labels = [*([case["market"], case["name"]] for case in cases), ["All", ""]]
        parts = zip(labels, [*found, np.concatenate(found)], strict=True)
        rows = [[*label, *_cells(part)] for label, part in parts]
        yield Findings(options.title(budget), _HEADER, rows, faults)


def _cells(found: np.ndarray) -> list[object]:
    """`found` has a row for each run, and a column for each cap from the tightest."""
    looser_fails = (found[:, :-1] & ~found[:, 1:]).any(axis=1)
    counts = [f"{count} of {len(found)}" for count in found.sum(axis=0)]
    return [*counts, looser_fails.sum(), verdict(found.all())]


SUITE = Suite(_cases, measure, _NOTES, seeds=2)
