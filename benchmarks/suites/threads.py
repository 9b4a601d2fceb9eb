"""How much sooner long proofs and long searches end on two threads."""

from collections.abc import Iterator
from statistics import fmean

import numpy as np

from benchmarks.references import data_folder
from benchmarks.remote import Body, Case, Remote
from benchmarks.suites import judging
from benchmarks.suites.suite import Findings, Options, Suite, verdict
from kfolio.study.markdown import duration

THREADS = 2
_LEAST_SPEED_UP = 1.6
_SEARCH_SECONDS, _TRIAL_SECONDS = 4, 1
_HEADER = ["Market", "Case", "1 thread", f"{THREADS} threads", "Speed-up", "Mean loss"]
_HEADER += [f"Target: {_LEAST_SPEED_UP:g}"]
_NOTES = f"""\
- In threads, times are means over seeds. A proof runs until all is proved. A search is by ils, for
  as many iterations as one thread makes in about {_SEARCH_SECONDS} s. The loss is of the answers
  on {THREADS} threads beside those on one. A time with > before it was ended by the budget."""


def _cases(_: Remote) -> list[Case]:
    port4 = {"market": "sp-100", "file": data_folder() / "markets/orlib/port4.txt"}
    sp500 = {"market": "sp500-457", "file": data_folder() / "markets/sp500-457.csv"}
    shrunk = {"log_returns": True, "shrinkage": "ledoit_wolf"}
    risk_end = np.linspace(0.95, 1, 24).tolist()
    return [
        port4 | {"name": "proof of 24 λ", "request": {"k": 10, "lambdas": risk_end}},
        port4 | {"name": "proof of 1 λ", "request": {"k": 5, "lambdas": [1]}},
        sp500 | {"name": "proof of 1 λ", "request": {"k": 30, "lambdas": [1], **shrunk}},
        {"market": "russell-1318", "name": "search of 50 λ", "request": {"k": 50, "lambdas": 50}},
        {"market": "russell-1318", "name": "search of 1 λ", "request": {"k": 50, "lambdas": [1]}},
    ]


def measure(remote: Remote, cases: list[Case], options: Options) -> Iterator[Findings]:
    ways = [{}, {"threads": THREADS}] if remote.takes("threads") else [{}]
    for budget in options.budgets:
        rows, faults = [], []
        for case in cases:
            chosen, work = options, {}
            if case["name"].startswith("search"):
                chosen = options._replace(algorithm="ils")
                work = {"max_iterations": _iterations(remote, case)}
            runs = [chosen.by_seed(remote, case, budget, **work, **way) for way in ways]
            rows.append([case["market"], case["name"], *_cells(case, *runs)])
            faults += judging.faults_between(case, [body for bodies in runs for body in bodies])
        yield Findings(options.title(budget), _HEADER, rows, faults)


def _iterations(remote: Remote, case: Case) -> int:
    trial = remote.solve(case, "ils", _TRIAL_SECONDS, 0)
    return max(1, round(trial["iterations"] * _SEARCH_SECONDS / trial["timing"]["solve"]))


def _cells(case: Case, single: list[Body], shared: list[Body] | None = None) -> list[str]:
    if shared is None:
        return [_time(single), *"––––"]
    speed_up = _seconds(single) / _seconds(shared)
    losses = [
        judging.losses(case | {"objectives": [p["objective"] for p in one["portfolios"]]}, other)
        for one, other in zip(single, shared, strict=True)
    ]
    is_met = speed_up >= _LEAST_SPEED_UP and _ended(shared)
    figures = [f"{speed_up:.2f}" if _ended(single + shared) else "–", f"{np.mean(losses):z.4%}"]
    return [_time(single), _time(shared), *figures, verdict(is_met)]


def _seconds(bodies: list[Body]) -> float:
    return fmean(body["timing"]["solve"] for body in bodies)


def _ended(bodies: list[Body]) -> bool:
    return all(body["stop_reason"] != "time_budget" for body in bodies)


def _time(bodies: list[Body]) -> str:
    return ("" if _ended(bodies) else "> ") + duration(_seconds(bodies))


SUITE = Suite(_cases, measure, _NOTES, [60])
