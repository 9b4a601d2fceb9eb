"""CVaR, MAD and semivariance: on weekly histories, and on large ones beside the LP's bound."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.references import REACHED, reference_cases, scenario_history
from benchmarks.remote import Case, Remote, column, npz_file, scales
from benchmarks.suites import judging
from benchmarks.suites.reaching import against_file
from benchmarks.suites.suite import Findings, Options, Suite, verdict
from kfolio.study.markdown import duration

_HEADER = ["Market", "Case", "Loss", "Bound over the LP's", "Gap", "Slowest", "HiGHS, LP alone"]
_HEADER += ["Target: reached, and no bound below the LP's"]
_NOTES = """\
- In scenarios-large, each figure is the worst over seeds. The LP is the request with no limit on
  the count, and a bound's lead over it is a share of the scale. Slowest is `timing.total`."""


def _cases(name: str) -> list[Case]:
    return [case | {"make": partial(_file, case["market"])} for case in reference_cases(name)]


def _file(market: str) -> bytes:
    return npz_file(returns=scenario_history(market))


def measure(remote: Remote, cases: list[Case], options: Options) -> Iterator[Findings]:
    for budget in options.budgets:
        rows, faults, beaten = [], [], []
        for case in cases:
            bodies = options.by_seed(remote, case, budget)
            loss = np.max([judging.losses(case, body) for body in bodies])
            lead = np.min(
                [
                    (column(body, "lower_bound") - case["lp_bounds"])
                    / scales(case["request"], body)
                    for body in bodies
                ]
            )
            gap = np.max([column(body, "gap") for body in bodies])
            shares = ("–" if np.isnan(one) else f"{one:z.4%}" for one in (loss, lead, gap))
            times = max(body["timing"]["total"] for body in bodies), case["highs_lp_seconds"]
            is_met = verdict(loss <= REACHED and lead >= -REACHED)
            rows.append([case["market"], case["name"], *shares, *map(duration, times), is_met])
            faults += (fault for body in bodies for fault in judging.faults(case, body))
            beaten += judging.beaten(case, bodies)
        yield Findings(options.title(budget), _HEADER, rows, faults, beaten)


SUITE = against_file("scenarios", cases_of=_cases)
LARGE = Suite(lambda _: _cases("scenarios-large"), measure, _NOTES, [2])
