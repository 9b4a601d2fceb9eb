"""Tracking the indices of OR-Library, with 10 to 70 names."""

from collections.abc import Iterator
from statistics import fmean

from benchmarks.references import data_folder, reference_cases, tracking_prices
from benchmarks.remote import Case, Remote
from benchmarks.suites import judging
from benchmarks.suites.suite import Findings, Options, Suite, verdict

_RETURNS = 145
_MOST_MEAN_LOSS = 0.03
_HEADER = ["Market", "Case", "Mean loss", "Largest loss", "Iterations a second"]
_HEADER += [f"Target: mean loss of {_MOST_MEAN_LOSS:.0%}"]
_NOTES = f"- In tracking, each market is {_RETURNS} weekly returns, and losses are over seeds."


def _cases(_: Remote) -> list[Case]:
    return [case | {"file": _weeks_of(case)} for case in reference_cases("tracking")]


def _weeks_of(case: Case) -> bytes:
    """The case's part of its market's file, in the same format."""
    text = (data_folder() / "markets/orlib" / f"{case['market']}.txt").read_text()
    series = tracking_prices(text)[:, case["weeks"] :][:, : _RETURNS + 1]
    return "\n".join([f"{len(series) - 1} {_RETURNS}", *map(" ".join, series)]).encode()


def measure(remote: Remote, cases: list[Case], options: Options) -> Iterator[Findings]:
    for budget in options.budgets:
        rows, faults, beaten = [], [], []
        for case in cases:
            bodies = options.by_seed(remote, case, budget)
            losses = [judging.losses(case, body)[0] for body in bodies]
            speed = fmean(body["iterations"] / body["timing"]["solve"] for body in bodies)
            figures = [f"{fmean(losses):z.2%}", f"{max(losses):z.2%}", f"{speed:,.0f}"]
            is_met = fmean(losses) <= _MOST_MEAN_LOSS
            rows.append([case["market"], case["name"], *figures, verdict(is_met)])
            faults += (fault for body in bodies for fault in judging.faults(case, body))
            beaten += judging.beaten(case, bodies)
        yield Findings(options.title(budget), _HEADER, rows, faults, beaten)


SUITE = Suite(_cases, measure, _NOTES, seeds=3)
