"""The models that the peers are given: for variance, the plain one and the perspective one.

For a diagonal D that leaves Σ − D positive semidefinite, the second writes the risk as
wᵀ(Σ − D)w + Σ dᵢ·wᵢ²/zᵢ, where zᵢ says whether asset i is held (Frangioni and Gentile, 2007).

A scenario measure has a variable for each period's shortfall (Rockafellar and Uryasev, 2000).
"""

from collections.abc import Callable

import numpy as np

from benchmarks.peers.contest import SIZE, Answer, Attempt, Caps, Contest, sweep
from benchmarks.peers.mandate import Mandate
from benchmarks.peers.program import Cone, Program, Row, Terms, total
from kfolio.solvers.arrays import Floats
from kfolio.solvers.proof.diagonal import find_diagonal
from kfolio.solvers.risk.operator import risk_of
from tests.mandates.reading import Reading

# What is left of D keeps Σ − D definite, which the peers test to their own precision.
_KEPT = 0.999
# Scenarios go in as percent, so that a tolerance on a row is small beside them.
_PERCENT = 100.0

Solve = Callable[[Program, float, Floats | None], Answer]


def our_diagonal(covariance: Floats) -> Floats:
    """The D of largest trace, as kfolio's proof finds it."""
    size = len(covariance)
    steps = find_diagonal(risk_of(covariance), np.arange(size), np.ones(size))
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return _KEPT * end.value


def solve_all(
    contest: Contest, solve: Solve, diagonal: Floats | None, caps: Caps, *, prove: bool
) -> Attempt:
    """Without `prove`, the solver is told each optimum and stops on meeting it."""
    previous: list[Floats | None] = [None]

    def solve_one(position: int, seconds: float) -> Answer:
        program, mandate = _program(contest, position, diagonal)
        if prove:
            program.good_enough = None
        answer = solve(program, seconds, previous[-1])
        if answer.values is None:
            return answer
        previous.append(answer.values)
        return answer._replace(values=mandate.weights(answer.values))

    return sweep(contest, caps, solve_one)


def _program(contest: Contest, position: int, diagonal: Floats | None) -> tuple[Program, Mandate]:
    reading, program = contest.reading, Program(gap=contest.tolerance * SIZE)
    mandate, unit = Mandate(program, reading), SIZE / contest.scales[position]
    value = reading.goal_values()[position]
    if reading.goal == "target_returns":
        per_gain = 1 / np.abs(reading.means).max()
        program.row(total([mandate.gain], [per_gain]), low=per_gain * (value - reading.cash_return))
    elif reading.goal != "lambdas":
        raise NotImplementedError(f"the peers have no model for {reading.goal}")
    program.aversion = aversion = float(value) if reading.goal == "lambdas" else 1.0
    if reading.measure == "variance":
        constant = _add_variance(program, mandate, reading, unit, contest.covariance, diagonal)
    else:
        constant = _add_scenarios(program, reading, unit)
    program.objective = total([program.objective, mandate.gain], [1, unit * (aversion - 1)])
    constant += unit * (aversion - 1) * reading.cash_return
    program.good_enough = float(unit * contest.optima[position] - constant + program.gap)
    return program, mandate


def _add_variance(
    program: Program,
    mandate: Mandate,
    reading: Reading,
    unit: float,
    covariance: Floats,
    diagonal: Floats | None,
) -> float:
    """Makes the objective aversion·unit·risk, but for the constant that is returned."""
    covariance, aversion = unit * covariance, program.aversion
    has_cap = reading.max_tracking_error < np.inf
    squares: Terms = {}
    if aversion or has_cap:
        program.form = covariance
        if diagonal is not None:
            program.form = covariance - np.diag(unit * diagonal)
            squares = _add_cones(program, mandate, unit * diagonal, reading.k[1])
    # (w − b)ᵀΣ(w − b) = wᵀΣw − 2·bᵀΣw + bᵀΣb
    benchmark = np.zeros(reading.size) if reading.benchmark is None else reading.benchmark
    tracking = total([squares, dict(enumerate(-2 * covariance @ benchmark))])
    at_zero = benchmark @ covariance @ benchmark
    if has_cap:
        program.risk_cap = Row(tracking, -np.inf, unit * reading.max_tracking_error**2 - at_zero)
    risk, constant = (tracking, aversion * at_zero) if reading.tracks else (squares, 0.0)
    program.objective = total([risk], [aversion])
    return constant


def _add_scenarios(program: Program, reading: Reading, unit: float) -> float:
    """The same for a scenario measure. Deviations add up to 0, so a MAD is twice the shortfalls."""
    if reading.max_tracking_error < np.inf:
        raise NotImplementedError("the peers have no model for scenarios under a tracking cap")
    returns, periods = _PERCENT * reading.history, len(reading.history)
    tracked = _PERCENT * reading.benchmark_history if reading.tracks else np.zeros(periods)
    threshold: Terms = {}
    if reading.measure == "cvar":
        threshold = {program.variable(-np.inf): 1.0}
    else:
        returns, tracked = returns - returns.mean(axis=0), tracked - tracked.mean()
    shortfalls = {program.variable(): 1.0 for _ in range(periods)}
    for shortfall, row, least in zip(shortfalls, returns, tracked, strict=True):
        program.row(dict(enumerate(row)) | threshold | {shortfall: 1.0}, low=least)
    weight = program.aversion * unit / _PERCENT
    if reading.measure == "semivariance":
        each = weight * reading.per_year / (_PERCENT * (periods - 1))
        program.squares = total([shortfalls], [each])
    else:
        each = weight / reading.tail if reading.measure == "cvar" else 2 * weight / periods
        program.objective = total([threshold, shortfalls], [weight, each])
    return 0.0


def _add_cones(program: Program, mandate: Mandate, diagonal: Floats, most: int) -> Terms:
    """Returns Σ dᵢ·wᵢ²/zᵢ. Each term is in the objective's units, and so is its tolerance."""
    program.cones = [
        Cone(float(diagonal[asset]), max(float(floor), 1 / most), size, program.variable(), held)
        for asset, _, size, held, floor in mandate.positions
        if diagonal[asset] > 0
    ]
    return {cone.square: 1.0 for cone in program.cones}
