"""One case of a race, and the loop that takes a peer through its portfolios."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats
from tests.mandates.reading import Reading

# Each objective is scaled to about this size, so that absolute tolerances of 1e-6 do no harm.
SIZE = 1000.0


class TooLargeError(Exception):
    """The model is beyond the size limit of the peer's edition."""


@dataclass(frozen=True)
class Contest:
    """`optima` are the best objectives known, and `tolerance` is a share of their `scales`.

    The request is read by the tests' own `Reading`, so no mistake of kfolio's reaches a peer.
    """

    reading: Reading
    covariance: Floats
    optima: Floats
    scales: Floats
    tolerance: float

    def losses(self, weights: Floats) -> Floats:
        """For a row of weights per portfolio."""
        values = np.array(self.reading.goal_values(), float)
        return (self.reading.objective_and_scale(weights, values)[0] - self.optima) / self.scales


class Answer(NamedTuple):
    """`seconds` leaves out the time that Python takes to build the model."""

    values: Floats | None
    seconds: float
    finished: bool


class Attempt(NamedTuple):
    """A row of weights per portfolio, NaN where there is none, and which were finished in time."""

    weights: Floats
    seconds: float
    finished: np.ndarray


class Caps(NamedTuple):
    """Seconds."""

    each: float
    total: float


def sweep(contest: Contest, caps: Caps, solve: Callable[[int, float], Answer]) -> Attempt:
    """Call `solve(position, seconds)` for the weights of each portfolio, while time is left."""
    count = contest.optima.size
    weights, finished = np.full((count, contest.reading.size), np.nan), np.zeros(count, bool)
    seconds = 0.0
    for position in range(count):
        if seconds >= caps.total:
            break
        answer = solve(position, min(caps.each, caps.total - seconds))
        seconds, finished[position] = seconds + answer.seconds, answer.finished
        if answer.values is not None:
            weights[position] = answer.values
    return Attempt(weights, seconds, finished)
