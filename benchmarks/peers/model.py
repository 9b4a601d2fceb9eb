"""The mixed-integer model that CPLEX and SCIP are given, and the loop over λ."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchmarks.references import REACHED
from kfolio.solvers.arrays import Floats

# Each objective is scaled to about this size, so that absolute tolerances of 1e-6 do no harm.
SIZE = 1000.0
ABSOLUTE_GAP = REACHED * SIZE


@dataclass(frozen=True)
class Contest:
    """`optima` are the best objectives known, and `scales` theirs. `k` is exact, or a most."""

    means: Floats
    covariance: Floats
    lambdas: Floats
    k: int
    exact: bool
    floor: float
    optima: Floats
    scales: Floats


class Model(NamedTuple):
    """Minimise wᵀ·quadratic·w + linear·w, with floor·z ≤ w ≤ cap·z, Σw = 1 and Σz = k.

    `start` is the previous λ's answer. With `good_enough`, stop on finding that objective.
    """

    quadratic: Floats
    linear: Floats
    k: int
    floor: float
    cap: float
    start: Floats | None
    good_enough: float | None
    seconds: float


class Answer(NamedTuple):
    """`seconds` leaves out the time that Python takes to build the model."""

    weights: Floats | None
    seconds: float
    finished: bool


class Attempt(NamedTuple):
    """A row of weights per λ, NaN where there is none, and how many λ were finished in time."""

    weights: Floats
    seconds: float
    finished: int


def sweep(
    contest: Contest, cap: float, solve: Callable[[int, float, Floats | None], Answer]
) -> Attempt:
    """Call `solve(position, seconds left, previous weights)` by rising λ until `cap` is used up."""
    weights = np.full((contest.lambdas.size, contest.means.size), np.nan)
    seconds, finished, previous = 0.0, 0, None
    for position in range(contest.lambdas.size):
        if seconds >= cap:
            break
        answer = solve(position, cap - seconds, previous)
        seconds, finished = seconds + answer.seconds, finished + answer.finished
        if answer.weights is not None:
            weights[position] = previous = answer.weights
    return Attempt(weights, seconds, finished)


def sweep_models(
    contest: Contest, cap: float, solve: Callable[[Model], Answer], *, prove: bool
) -> Attempt:
    """Without `prove`, the solver is told each optimum and stops on meeting it."""

    def solve_one(position: int, seconds: float, previous: Floats | None) -> Answer:
        aversion, factor = contest.lambdas[position], SIZE / contest.scales[position]
        model = Model(
            quadratic=factor * aversion * contest.covariance,
            linear=factor * (aversion - 1) * contest.means,
            k=contest.k,
            floor=contest.floor,
            cap=1 - (contest.k - 1) * contest.floor,
            start=previous,
            good_enough=None if prove else factor * contest.optima[position] + ABSOLUTE_GAP,
            seconds=seconds,
        )
        return solve(model)

    return sweep(contest, cap, solve_one)


def timed(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started
