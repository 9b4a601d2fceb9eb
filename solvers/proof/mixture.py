"""A relaxed weight as a mix of its asset's choices."""

import math
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import inlined
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.model.model import OUT, Model, bit_of
from kfolio.solvers.proof.hull import LEFT, RIGHT, Hulls, layer_at
from kfolio.solvers.tolerances import IN_SEGMENT, ZERO_WEIGHT


class Mixture(NamedTuple):
    """By position in the region. For a weight w on a chord from u to v:"""

    fractions: Floats  # (assets, ranks): each choice's share in the mix
    spreads: Floats  # (w − u)·(v − w), which is the mix's mean square less w²
    misfits: Floats  # the same over v − u: how much weight is not where a choice would put it
    outer_domains: Ints  # the choices beyond the chord, or else the one that is taken


def new_mixture(model: Model, assets: int) -> Mixture:
    spreads, misfits = np.zeros((2, assets))
    fractions = np.zeros((assets, model.segments.layers + 1))
    return Mixture(fractions, spreads, misfits, np.zeros(assets, np.int64))


@inlined
def read_mixture(
    model: Model, hulls: Hulls, mixture: Mixture, i: int, domain: int, long: float, short: float
) -> None:
    """The QP can be long and short at once, so each side has its own place on the hull."""
    out_rank, last = model.segments.short_layers, -1
    mixture.spreads[i], mixture.misfits[i], mixture.outer_domains[i] = 0.0, 0.0, domain & ~OUT
    reached = 1.0
    for rank in range(model.segments.layers + 1):
        mixture.fractions[i, rank] = domain == OUT and rank == out_rank
        if domain == OUT or math.isnan(hulls.arcs[i, rank, LEFT]):
            continue
        if last >= 0:
            start, end = hulls.arcs[i, last, RIGHT], hulls.arcs[i, rank, LEFT]
            reached = _progress(start, end, long, short, rank <= out_rank)
            mixture.fractions[i, last] -= reached
            misfit = reached * (1.0 - reached) * (end - start)
            mixture.spreads[i] += misfit * (end - start)
            if misfit > mixture.misfits[i]:
                mixture.misfits[i] = misfit
                mixture.outer_domains[i] = domain & _beyond(model, last, rank)
        mixture.fractions[i, rank], last = reached, rank
    both_sides = min(long, -short)
    if both_sides > max(mixture.misfits[i], ZERO_WEIGHT):
        mixture.misfits[i] = both_sides
        mixture.outer_domains[i] = domain & _beyond(model, out_rank, out_rank + 1)
    for rank in range(model.segments.layers + 1 if mixture.misfits[i] == 0 else 0):
        if mixture.fractions[i, rank] == 1 and rank != out_rank:
            mixture.outer_domains[i] = bit_of(layer_at(model, rank))


@inlined
def _progress(start: float, end: float, long: float, short: float, is_short: bool) -> float:
    """How far along a chord the weight is, from 0 to 1."""
    if end - start <= ZERO_WEIGHT:
        return 1.0 * (short >= start - ZERO_WEIGHT if is_short else long > end + ZERO_WEIGHT)
    place = clip(long, start, end) + clip(short, start, end) - clip(0.0, start, end)
    share = (place - start) / (end - start)
    return 0.0 if share < IN_SEGMENT else 1.0 if share > 1.0 - IN_SEGMENT else share


@inlined
def _beyond(model: Model, left: int, right: int) -> int:
    """The choices on the side of a chord that is further from being out."""
    domain, is_short = 0, right <= model.segments.short_layers
    for rank in range(model.segments.layers + 1):
        if rank <= left if is_short else rank >= right:
            domain |= bit_of(layer_at(model, rank))
    return domain
