"""One point's walk, as an object that is run a little at a time."""

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.annealing.swap import new_trial
from kfolio.solvers.annealing.tableau import new_tableau
from kfolio.solvers.annealing.walk import RISK, Walk, walk_on
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.randomness import Generator
from kfolio.solvers.model.model import Model
from kfolio.solvers.model.weights import risk_and_gain
from kfolio.solvers.objective.tradeoff import Tradeoff
from kfolio.solvers.tolerances import RIDGE


def suits(model: Model, held: int) -> bool:
    """A tableau is of variance, with one interval for each weight and rows linear in them."""
    is_plain = model.segments.layers == 1 and len(model.gain_coefficients) == 0
    unknowns = held + 2 * len(model.rows.lower)
    return (
        is_plain
        and not model.has_scenarios
        and tuning.ANNEALING_FEWEST_HELD <= held < len(model.means)
        and unknowns <= tuning.ANNEALING_MOST_UNKNOWNS
    )


class Annealer:
    def __init__(self, model: Model, assets: Ints, weights: Floats, random: Generator) -> None:
        self._model, self._assets, self._weights = model, assets.copy(), weights.copy()
        self.sweeps = min(tuning.ANNEALING_TURNS // len(assets), tuning.ANNEALING_MOST_SWEEPS)
        levels = np.array([(risk := self._risk()) / len(assets), risk, tuning.FIRST_STEERING])
        self._walk = Walk(levels, assets.copy(), weights.copy(), random)

    def _risk(self) -> float:
        risk = risk_and_gain(self._model, self._assets, self._weights)[0]
        return risk / self._model.risk_unit + RIDGE

    def run(
        self, tradeoff: Tradeoff, least_gain: float, deadline: Floats
    ) -> tuple[Ints, Floats] | None:
        """Walk on, and return the lowest subset met with its weights, or None if it is stuck."""
        model, walk = self._model, self._walk
        try:
            with np.errstate(all="ignore"):
                tableau = new_tableau(model, tradeoff, least_gain, self._assets, self._weights)
        except np.linalg.LinAlgError:
            return None
        odds = np.zeros(len(tableau.assets), np.float32)
        moved = walk_on(model, tableau, new_trial(tableau), walk, odds, self.sweeps, deadline)
        weights = tableau.y[: len(self._assets)]
        if not moved or not np.isfinite(weights + walk.best_weights).all():
            return None
        self._assets, self._weights = tableau.assets[tableau.held], weights
        walk.levels[RISK] = self._risk()
        return walk.best, walk.best_weights
