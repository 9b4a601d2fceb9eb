"""Frangioni and Gentile's 90 instances with a minimum buy-in, at a tolerance of 1e-4."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from statistics import fmean

from benchmarks.references import BUY_IN_TOLERANCE, data_folder, reference_cases
from benchmarks.remote import Body, Case, Remote
from benchmarks.suites import judging
from benchmarks.suites.suite import Findings, Options, Suite, verdict
from kfolio.study.markdown import duration

# Of the scale. The target returns are rounded to six decimals, which can move an optimum by 3e-4.
_ROUNDING = 1e-4
# For each budget, the shares of the instances to reach and to prove.
_TARGETS = {1: (1, 70 / 90), 10: (1, 1)}
_HEADER = ["Family", "Runs", "Reached", "Proved", "Largest loss", "Largest gap", "Mean time"]
_HEADER += ["Target"]
_NOTES = """\
- In buy-in, reached and proved mean within 1e-4. Each solve is its market's first, and so finds its
  own diagonal. What one budget proves is not solved again with the next."""


def _cases(_: Remote) -> list[Case]:
    return [
        case
        | {"request": case["request"] | {"gap_tolerance": BUY_IN_TOLERANCE}}
        | {"file": data_folder() / "markets" / f"{case['market']}.npz"}
        for case in reference_cases("buy-in")
    ]


def measure(remote: Remote, cases: list[Case], options: Options) -> Iterator[Findings]:
    latest: dict[tuple[str, int], Body] = {}
    for budget in sorted(options.budgets):
        families, faults, beaten = defaultdict(list), [], []
        for case, seed in product(cases, range(options.seeds)):
            if (key := (case["name"], seed)) not in latest or not judging.proved(latest[key]).all():
                latest[key] = remote.solve(case, options.algorithm, budget, seed)
                faults += judging.faults(case, latest[key], _ROUNDING)
                beaten += judging.beaten(case, [latest[key]], BUY_IN_TOLERANCE)
            families[case["name"].rpartition("_")[0]].append((case, latest[key]))
        rows = [[name, *_cells(runs), ""] for name, runs in families.items()]
        cells = _cells([run for runs in families.values() for run in runs])
        rows.append(["All", *cells, _against_target(budget, *cells[:3])])
        yield Findings(options.title(budget), _HEADER, rows, faults, beaten)


def _cells(runs: list[tuple[Case, Body]]) -> list:
    losses = [judging.losses(case, body)[0] for case, body in runs]
    gaps = [body["portfolios"][0]["gap"] for _, body in runs]
    return [
        len(runs),
        sum(loss <= BUY_IN_TOLERANCE for loss in losses),
        sum(judging.proved(body)[0] for _, body in runs),
        f"{max(losses):z.3%}",
        "–" if None in gaps else f"{max(gaps):.3%}",
        duration(fmean(body["timing"]["solve"] for _, body in runs)),
    ]


def _against_target(budget: float, runs: int, reached: int, proved: int) -> str:
    if budget not in _TARGETS:
        return "–"
    to_reach, to_prove = (round(share * runs) for share in _TARGETS[budget])
    return f"{to_reach} and {to_prove}: {verdict(reached >= to_reach and proved >= to_prove)}"


SUITE = Suite(_cases, measure, _NOTES, list(_TARGETS))
