"""Rounding a relaxation to subsets, from which the search descends. No bound depends on this."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.proof.subproblem import Subproblem
from kfolio.solvers.tolerances import IN_SEGMENT


class Relaxed(NamedTuple):
    assets: Ints
    weights: Floats
    held: Floats  # from 0 to 1: how far the relaxation holds each asset


def offer_rounded(subproblem: Subproblem, relaxed: Relaxed) -> bool:
    """The assets that are most nearly held. Returns whether that paid."""
    return _offer(subproblem, relaxed, relaxed.held)[0]


def offer_at_random(subproblem: Subproblem, relaxed: Relaxed) -> Iterator[int]:
    """Randomised rounding, for as long as it pays. Assets are ranked by their odds times noise."""
    odds = relaxed.held / np.maximum(1.0 - relaxed.held, IN_SEGMENT)
    random, wasted = np.random.default_rng(0), 0
    while wasted < tuning.ROUNDING_PATIENCE and subproblem.bound < subproblem.cutoff:
        yield 0
        noise = random.exponential(size=len(odds)) ** -tuning.ROUNDING_NOISE
        paid, steps = _offer(subproblem, relaxed, odds * noise)
        wasted = 0 if paid else wasted + steps + 1


def _offer(subproblem: Subproblem, relaxed: Relaxed, priorities: Floats) -> tuple[bool, int]:
    """As many assets as the relaxation holds. Returns whether that paid, and the search's steps."""
    model, before = subproblem.model, subproblem.cutoff
    count = max(math.ceil(relaxed.held.sum() - tuning.FRACTIONAL_COUNT), model.min_assets)
    chosen = np.lexsort((-np.abs(relaxed.weights), -priorities))[: min(count, model.max_assets)]
    if_held = relaxed.weights[chosen] / np.maximum(relaxed.held[chosen], IN_SEGMENT)
    steps = subproblem.offer(relaxed.assets[chosen], if_held)
    gap = subproblem.cutoff - subproblem.bound
    return before - subproblem.cutoff > tuning.ROUNDING_PAYS * gap > 0, steps
