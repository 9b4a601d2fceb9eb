"""How little some limits must give for a request to be met.

It is a bisection on each level. A level is enough if the last portfolio found passes the final
check at it, or if the solver finds another. So the result can always be met, and is the least
wherever the solver had time to prove the levels below it infeasible.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kfolio.explain.variants import LEAST_SECONDS, Pace, problem_of, variant
from kfolio.request.clause import Figures
from kfolio.request.errors import RequestError
from kfolio.request.goals.goal import LEAST_RISK, MOST_GAIN
from kfolio.request.job import Job
from kfolio.request.levels import Level, loosened
from kfolio.request.plan import Plan
from kfolio.request.schema import SolveOptions
from kfolio.result.check import broken_by, mandate_met, targets_met
from kfolio.result.figures import figures_of
from kfolio.solvers.driver import first_portfolio
from kfolio.solvers.frontier import Status
from kfolio.solvers.jit.clock import now
from kfolio.solvers.mandate import Aggregate, Charge, LimitName
from kfolio.solvers.problem import Problem
from kfolio.solvers.run import Run

Amounts = dict[Level, float]

# A level is found to so many significant digits. Trials are round numbers, so 0.4 is found exactly.
_DIGITS = 7
# Less than this is within the final check's own tolerance.
_LEAST_AMOUNT = 1e-8
# These bring any amount to within 1% of what a portfolio needs.
_TRIMMING_STEPS = 14
# Until an amount has proved too small, each trial is this share of the last.
_DESCENT = 1 / 16
# Of the time that is left, so that one hard trial leaves time for the others.
_SHARE_FOR_FIRST, _SHARE_FOR_TRIAL = 0.75, 0.25


class _Witness(NamedTuple):
    """A portfolio that has been found, and the plan that it was found for."""

    plan: Plan
    figures: Figures


class Giving:
    """For a request with one target at most. Unless `with_target`, only its limits must be met."""

    def __init__(self, job: Job, request: SolveOptions, with_target: bool) -> None:
        self._job, self._request, self._with_target = job, request, with_target
        self._witness: _Witness | None = None
        self._pace = Pace()
        self.is_proved = True  # whether every amount that was turned down is proved too small

    def is_enough(self, by: Amounts, run: Run) -> bool:
        request = loosened(self._request, by)
        if self._witness is None:
            return self._solve(request, by, run, _SHARE_FOR_FIRST)
        if not self._broken(self._witness, request):
            return True
        if self._pace.has_time(run):
            return self._solve(request, by, run, _SHARE_FOR_TRIAL)
        self.is_proved = False
        return False

    def with_start(self, request: SolveOptions) -> SolveOptions:
        """The request, with the last portfolio found among its starts."""
        if self._witness is None:
            return request
        figures = self._witness.figures
        weights = dict(zip(figures.names, figures.weights[0].tolist(), strict=True))
        return request.model_copy(update={"start": [*(request.start or ()), weights]})

    def least(self, by: Amounts, levels: Sequence[Level], run: Run, until: float) -> Amounts:
        """From amounts that are enough, those at which these levels give the least.

        The largest of them is made least first. After `run` ends, only the last portfolio found is
        tried, and after `until` nothing.
        """
        by = self._bisected(by, levels, run, until)
        blocks = [levels] if len(levels) > 1 and any(by[level] for level in levels) else []
        needed: list[Level] = []
        while blocks and now() < until:
            block = blocks.pop()
            if self.is_enough(without := by | dict.fromkeys(block, 0.0), run):
                by = without
            elif half := len(block) // 2:
                blocks += [block[:half], block[half:]]
            else:
                needed += block
        for level in needed if len(needed) > 1 else ():
            by = self._bisected(by, [level], run, until)
        self.is_proved &= not blocks
        return by

    def trimmed(self, by: Amounts) -> Amounts:
        """About what the last portfolio found needs, for amounts that there was no time to settle.

        For one portfolio each level stands alone, so all are bisected at once, in their logarithms.
        """
        for is_count in (True, False):
            low = {one: 0.0 for one, amount in by.items() if amount and one.is_count == is_count}
            high = {level: by[level] for level in low}
            for step in range(_TRIMMING_STEPS if self._witness and low else 0):
                assert self._witness
                tried = {
                    level: _between(low[level], amount, is_count) if step else 0.0
                    for level, amount in high.items()
                }
                broken = self._broken(self._witness, loosened(self._request, by | tried))
                # A limit may rest on another's level, as self_financing does on net_weight.
                is_other = not broken <= {level.limit for level in tried}
                for level, amount in tried.items():
                    (low if is_other or level.limit in broken else high)[level] = amount
            by = by | high
        return by

    def _broken(self, witness: _Witness, request: SolveOptions) -> set[LimitName]:
        plan = replace(witness.plan, request=request)
        met = mandate_met(plan, witness.figures)
        if self._with_target:
            met |= targets_met(plan, witness.figures, getattr(request, self._job.goal)[0])
        return set(broken_by(met, 0))

    def _bisected(self, by: Amounts, levels: Sequence[Level], run: Run, until: float) -> Amounts:
        """All of these levels give alike."""

        def at(amount: float) -> Amounts:
            return by | {level: min(amount, by[level]) for level in levels}

        low, high = 0.0, max(by[level] for level in levels)
        if high == 0 or self.is_enough(at(0), run):
            return at(0)
        size = max(abs(end.value) for level in levels for end in level.ends)
        while now() < until:
            middle = _DESCENT * high if low == 0 else (low + high) / 2
            if levels[0].is_count:
                middle = max(math.floor(middle), 1)
            else:
                places = _DIGITS - math.ceil(math.log10(max(size, middle)))
                middle = max(round(middle, places), 10.0**-places, _LEAST_AMOUNT)
            if not low < middle < high:
                return at(high)
            low, high = (low, middle) if self.is_enough(at(middle), run) else (middle, high)
        self.is_proved = False
        return at(high)

    def _solve(self, request: SolveOptions, by: Amounts, run: Run, share: float) -> bool:
        began = now()
        try:
            plan = variant(self._job, self.with_start(request))
        except RequestError:
            return False
        # A level that only passes as a rounded figure, such as 0.333 for a third, is too small.
        fields = {level.limit.field for level, amount in by.items() if amount}
        if any(getattr(plan.request, field) != getattr(request, field) for field in fields):
            return False
        problem, planning = problem_of(plan.job), now() - began
        if not self._with_target:
            problem = _with_least(problem, [level.caps for level in by if level.caps])
        frontier = first_portfolio(problem, trial := run.share(share, LEAST_SECONDS))
        self._pace.learn_from(trial, planning)
        if frontier.found[0]:
            self._witness = _Witness(plan, figures_of(plan, frontier.assets, frontier.weights))
        self.is_proved &= frontier.statuses[0] is not Status.NOT_FOUND
        return bool(frontier.found[0])


def _between(low: float, high: float, is_count: bool) -> float:
    if is_count:
        return math.ceil((low + high) / 2)
    return min(float(f"{math.sqrt(max(low, _LEAST_AMOUNT) * high):.4g}"), high)


def _with_least(problem: Problem, aggregates: Sequence[Aggregate]) -> Problem:
    """Any objective serves for a trial. This one leads to a portfolio that needs little to give."""
    if not aggregates:
        return replace(problem, objective=LEAST_RISK)
    charges = tuple(Charge(aggregate, 1.0) for aggregate in aggregates)
    mandate = replace(problem.mandate, charges=charges, cash_return=0.0)
    returns = np.zeros(mandate.size)
    return replace(problem, objective=MOST_GAIN, expected_returns=returns, mandate=mandate)
