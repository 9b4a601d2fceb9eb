"""Whether a budget that is just long enough proves what a generous one does in the same time."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from benchmarks.references import data_folder
from benchmarks.remote import Case, Remote
from benchmarks.suites import judging
from benchmarks.suites.suite import Findings, Options, Suite, verdict
from kfolio.study.markdown import duration

_MARGIN = 1.5
_FILES = {"dax-100": "port2.txt", "ftse-100": "port3.txt", "sp-100": "port4.txt"}
_HEADER = ["Market", "Case", "Seed", "Proved", "In t", f"Proved with {_MARGIN:g}·t"]
_HEADER += ["Target: as many"]
_NOTES = """\
- In sharing, t is how long the solve takes with the generous budget. Each solve is its market's
  first, so that the second does not profit from the one before."""


def _cases(_: Remote) -> list[Case]:
    request = {"k": 10, "lambdas": np.linspace(0.95, 1, 12).tolist()}
    folder = data_folder() / "markets/orlib"
    return [
        {"market": market, "name": "12 λ from 0.95", "request": request, "file": folder / file}
        for market, file in _FILES.items()
    ]


def measure(remote: Remote, cases: list[Case], options: Options) -> Iterator[Findings]:
    for budget in options.budgets:
        rows, faults = [], []
        for case, seed in product(cases, range(options.seeds)):
            generous = remote.solve(case, options.algorithm, budget, seed)
            seconds = generous["timing"]["solve"]
            bodies = [generous, remote.solve(case, options.algorithm, _MARGIN * seconds, seed)]
            first, second = (judging.proved(body).sum() for body in bodies)
            figures = [first, duration(seconds), second, verdict(second >= first)]
            rows.append([case["market"], case["name"], seed, *figures])
            faults += judging.faults_between(case, bodies)
        yield Findings(options.title(budget), _HEADER, rows, faults)


SUITE = Suite(_cases, measure, _NOTES, [30], seeds=2)
