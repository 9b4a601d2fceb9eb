"""`ils` and `auto`: a search, and a prover that gets time for as long as it pays."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.algorithm import Algorithm, Settings
from kfolio.solvers.arrays import Floats
from kfolio.solvers.frontier import Frontier, Status, StopReason
from kfolio.solvers.jit.clock import now
from kfolio.solvers.model.build import build_model
from kfolio.solvers.model.model import Model
from kfolio.solvers.model.weights import as_subset, less_origin
from kfolio.solvers.objective.merit import gain_direction
from kfolio.solvers.problem import Problem, Start
from kfolio.solvers.proof.prover import Prover
from kfolio.solvers.reserve import reserve
from kfolio.solvers.risk.operator import with_own_scratch
from kfolio.solvers.run import Run
from kfolio.solvers.search.searcher import PARAMETERS, Searcher
from kfolio.solvers.search.targets import Spread, spread_targets
from kfolio.solvers.team import Team


def _searcher(
    model: Model, values: Floats, settings: Settings, starts: Sequence[Start], run: Run
) -> Searcher:
    own = model._replace(risk=with_own_scratch(model.risk))
    return Searcher(own, values, run, settings, starts)


class _Stall:
    """Watches for a time in which no objective and no bound improves by the gap tolerance."""

    def __init__(self, seconds: float | None) -> None:
        self._seconds, self._since = seconds, math.inf
        self._marks: Floats | float = -math.inf

    def has_lasted(self, prover: Prover) -> bool:
        if self._seconds is None:
            return False
        figures, steps = prover.progress()
        if (has_risen := figures > self._marks + steps).any() or self._since == math.inf:
            self._marks, self._since = np.where(has_risen, figures, self._marks), now()
        return now() - self._since >= self._seconds


class _Solve:
    def __init__(self, problem: Problem, run: Run, settings: Settings, proving: bool) -> None:
        self._run, self._settings, self._proving = run, settings, proving
        goal, self._starts, self._problem = problem.objective, problem.starts, problem
        spread = spread_targets(problem, run, settings) if goal.spread else Spread(goal.values, [])
        self._asked = spread.targets
        self._values = np.array(sorted(set(self._asked.tolist())), np.float64)
        self._point_of = self._values.searchsorted(self._asked)
        self._model, self._is_large = build_model(problem), reserve(problem, math.inf) > 0
        self._reason: StopReason | None = None
        self._stall = _Stall(run.stop.max_stall)
        self._form_team(run.threads)
        for point, (segments, weights) in zip(
            (0, len(self._values) - 1), spread.ends, strict=False
        ):
            self._team.offer(point, segments, weights)

    def _form_team(self, threads: int) -> None:
        new_searcher = partial(_searcher, self._model, self._values, self._settings, self._starts)
        self._team = Team(self._run, threads, new_searcher)
        self._prover = Prover(self._team, self._problem, all_points=self._proving)

    def finish(self) -> Frontier:
        try:
            self._sweep()
            is_late = self._run.remaining <= 0
            self._repair_starts()
            self._take_turns()
        finally:
            self._team.dismiss()
            self._prover.release()
        if is_late and not self._is_large:
            self._ensure_a_portfolio()
        return self._snapshot(self._reason)

    def _help(self) -> None:
        self._sweep()
        self._take_turns()

    def _sweep(self) -> None:
        team, run, done = self._team, self._team.run, False
        while not done:
            until = now() + 5 * tuning.TURN_SECONDS if team.threads > 1 else math.inf
            done = team.advance(0, min(until, run.pause_at)) or run.remaining <= 0
            run.report(self._snapshot)
            team.recruit(self._help)

    def _ensure_a_portfolio(self) -> None:
        """A budget that ran out before the first descent had a chance is stretched a little.

        On a busy machine the stretch itself may pass unused, and is then given again.
        """
        run, late, enough = self._run, True, time.thread_time() + tuning.GRACE_SECONDS / 2
        while late and not run.cancelled and self._team.answers.incumbents().rows.max() < 0:
            with run.ending_at(now() + tuning.GRACE_SECONDS):
                self._form_team(1)
                self._team.advance(0, -math.inf)
                late = run.remaining <= 0 and time.thread_time() < enough

    def _repair_starts(self) -> None:
        """Descend from each start that breaks the mandate, at a point that suits its gain."""
        model, points = self._model, len(self._values)
        broken = [start for start in self._starts if not start.meets_mandate]
        sign = gain_direction(model)
        broken.sort(key=lambda start: sign * float(model.means[start.assets] @ start.weights))
        for number, start in enumerate(broken):
            if self._team.run.remaining > 0:
                point = (2 * number + 1) * points // (2 * len(broken))
                positions = less_origin(model, start.assets, start.weights)
                self._team.offer(point, *as_subset(model, *positions))

    def _take_turns(self) -> None:
        """Each thread's main loop. `credit` is the time that its search has earned the prover."""
        run, searcher, prover = self._team.run, self._team.searcher, self._prover
        # Where the sweep was slow, so is each iteration, and the first bounds should not wait.
        seconds = min(tuning.FIRST_SECONDS, tuning.FIRST_SECONDS * run.stop.time_budget)
        first_turn = math.inf if run.repeatable else run.started + seconds
        credit = min(tuning.HEAD_START * prover.horizon, tuning.LONGEST_HEAD_START)
        first = min(tuning.FIRST_ITERATIONS, run.iteration_limit - self._iterations)
        if searcher.needs_repair:  # most mandates that cannot be met are shown so by one bound
            first, credit = 0, min(credit, 5 * tuning.TURN_SECONDS)
        self._search(first, first_turn)
        is_idle, for_root = False, tuning.FIRST_ROOT_SHARE * prover.horizon * self._proving
        while not self._should_stop():
            start = self._spent()
            if for_root > 0 and not is_idle and not prover.has_first_bound:
                is_idle = not self._prove(start, for_root)
                for_root -= self._spent() - start
            elif (share := prover.share()) and credit > 0 and not is_idle:
                is_idle = not self._prove(start + min(credit, 5 * tuning.TURN_SECONDS))
                credit -= self._spent() - start
            else:
                left = run.iteration_limit - self._iterations
                may_prove = (share or self._proving) and not is_idle
                turn = tuning.TURN_SECONDS * (1 if may_prove else 3)
                is_idle = False
                self._search(min(left, 32) if run.repeatable else left, self._turn_end(turn))
                credit = max(credit, min(credit, 0.0) + share * (self._spent() - start))

    @property
    def _iterations(self) -> int:
        return min(self._team.iterations + self._prover.nodes, self._run.iteration_limit)

    def _spent(self) -> float:
        """The clock by which time is shared. A repeatable run counts its iterations instead."""
        return self._iterations * tuning.NODE_SECONDS if self._run.repeatable else now()

    def _turn_end(self, seconds: float) -> float:
        return math.inf if self._run.repeatable else now() + seconds

    def _prove(self, until: float, longest: float = 0.0) -> bool:
        """Returns False if the prover has nothing that it can do now.

        One relaxation of a large market could take the whole budget, so each step is capped.
        """
        run, working = self._team.run, True
        longest = max(longest, tuning.LONGEST_STEP * run.stop.time_budget, tuning.TURN_SECONDS)
        while working and not self._should_stop():
            with run.ending_at(min(self._turn_end(longest), run.deadline[0])):
                working = self._prover.step()
            run.report(self._snapshot)
            self._team.recruit(self._help)
            if self._spent() > until:
                break
        return working

    def _search(self, count: int, until: float) -> None:
        team, run, done = self._team, self._team.run, False
        goal = team.searcher.iterations + count
        while not done and run.remaining > 0 and now() < until:
            done = team.advance(goal, min(until, run.pause_at))
            run.report(self._snapshot)
            team.recruit(self._help)
        self._prover.refresh()

    def _should_stop(self) -> bool:
        self._reason = self._reason or self._stop_reason()
        return self._reason is not None

    def _stop_reason(self) -> StopReason | None:
        if self._prover.is_done:
            return StopReason.OPTIMAL
        run = self._team.run
        if self._stall.has_lasted(self._prover) or (
            self._prover.is_hopeless and self._team.searcher.staleness >= 1
        ):
            return StopReason.STALLED
        if (
            run.remaining < tuning.SHARE_TO_EXPLAIN * run.stop.time_budget
            and self._prover.has_infeasible
        ):
            return StopReason.TIME_BUDGET
        return run.stop_reason(self._iterations)

    def _snapshot(self, reason: StopReason | None = None) -> Frontier:
        answers = self._team.answers
        incumbents = answers.incumbents(borrow=True)
        bounds, gaps, closed = self._prover.verdicts(incumbents)
        found = incumbents.rows >= 0
        statuses = [
            (Status.OPTIMAL if proved and self._proving else Status.FEASIBLE)
            if has_portfolio
            else (Status.INFEASIBLE if proved else Status.NOT_FOUND)
            for has_portfolio, proved in zip(found.tolist(), closed.tolist(), strict=True)
        ]
        bounded = found & np.isfinite(bounds) & self._proving
        assets, weights = answers.padded_portfolios(incumbents.rows[self._point_of])
        return Frontier(
            goal_values=self._asked,
            assets=assets,
            weights=weights,
            statuses=tuple(statuses[point] for point in self._point_of.tolist()),
            lower_bounds=np.where(bounded, bounds, np.nan)[self._point_of],
            gaps=np.where(bounded & np.isfinite(gaps), gaps, np.nan)[self._point_of],
            iterations=self._iterations,
            stop_reason=reason or StopReason.TIME_BUDGET,
        )


class _FirstPortfolio(_Solve):
    def _stop_reason(self) -> StopReason | None:
        found = self._team.answers.incumbents(borrow=True).rows[0] >= 0
        return StopReason.OPTIMAL if found else super()._stop_reason()


def first_portfolio(problem: Problem, run: Run) -> Frontier:
    """Any portfolio that meets the mandate and the goal's first value, or a proof of none."""
    first = replace(problem.objective, values=problem.objective.values[:1], spread=False)
    problem = replace(problem, objective=first)
    return _FirstPortfolio(problem, run, ILS.settings({}), proving=False).finish()


def _solve(problem: Problem, run: Run, settings: Settings, proving: bool) -> Frontier:
    with run.ending_at(run.deadline[0] - reserve(problem, run.stop.time_budget)):
        return _Solve(problem, run, settings, proving).finish()


ILS = Algorithm(
    name="ils",
    description="Iterated local search over subsets, with exact weights for each subset.",
    parameters=PARAMETERS,
    takes=None,
    solve=partial(_solve, proving=False),
)
AUTO = Algorithm(
    name="auto",
    description="The search of ils, with lower bounds and branch and bound. Stops once proved.",
    parameters=PARAMETERS,
    takes=None,
    solve=partial(_solve, proving=True),
)
