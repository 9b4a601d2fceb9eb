"""How little some limits must give for a request to be met.

It is a bisection on each level. A level is enough if the last portfolio found passes the final
check at it, or if the solver finds another. So the result can always be met, and is the least
wherever the solver had time to prove the levels below it infeasible.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from kfolio.explain.variants import LEAST_SECONDS, problem_of, variant
from kfolio.request.clause import Figures
from kfolio.request.errors import RequestError
from kfolio.request.goals.goal import LEAST_RISK
from kfolio.request.job import Job
from kfolio.request.levels import Level, loosened
from kfolio.request.plan import Plan
from kfolio.request.schema import SolveOptions
from kfolio.result.check import mandate_met, targets_met
from kfolio.result.figures import figures_of
from kfolio.solvers.driver import first_portfolio
from kfolio.solvers.frontier import Status
from kfolio.solvers.jit.clock import now
from kfolio.solvers.run import Run

Amounts = dict[Level, float]

# A level is found to so many significant digits. Trials are round numbers, so 0.4 is found exactly.
_DIGITS = 7
# Less than this is within the final check's own tolerance.
_LEAST_AMOUNT = 1e-8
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
        self._least_seconds = LEAST_SECONDS
        self.is_proved = True  # whether every amount that was turned down is proved too small

    def is_enough(self, by: Amounts, run: Run) -> bool:
        request = loosened(self._request, by)
        if self._witness is None:
            return self._solve(request, by, run, _SHARE_FOR_FIRST)
        plan, figures = replace(self._witness.plan, request=request), self._witness.figures
        met = mandate_met(plan, figures)
        if self._with_target:
            met |= targets_met(plan, figures, getattr(request, self._job.goal)[0])
        if all(flags.all() for flags in met.values()):
            return True
        if run.remaining > self._least_seconds:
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
            problem = replace(problem, objective=LEAST_RISK)
        frontier = first_portfolio(problem, trial := run.share(share, LEAST_SECONDS))
        # On a large market, setting up takes time that no deadline cuts short.
        self._least_seconds = max(self._least_seconds, 2 * (planning + max(-trial.remaining, 0)))
        if frontier.found[0]:
            self._witness = _Witness(plan, figures_of(plan, frontier.assets, frontier.weights))
        self.is_proved &= frontier.statuses[0] is not Status.NOT_FOUND
        return bool(frontier.found[0])
