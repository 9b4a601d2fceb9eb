"""The intervals in which a mandate lets each asset's weight lie."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Flags, Floats
from kfolio.solvers.mandate import Mandate, in_whole_lots
from kfolio.solvers.tolerances import FEASIBLE, ZERO_WEIGHT


class Layer(NamedTuple):
    """One segment for each asset, from `floors` to `caps`, which are signed."""

    floors: Floats
    caps: Floats
    allowed: Flags
    is_short: bool = False
    is_large: bool = False
    is_kept: bool = False


def layers_of(mandate: Mandate, holdings: Floats) -> list[Layer]:
    """By rising weight. Layers that allow no asset are left out, but one always remains."""
    layers = [*_short_side(mandate), *_long_side(mandate)]
    if mandate.has_trade_rules:
        # With lots, any trade that does not close a position is at least one lot.
        least = np.maximum(mandate.min_trade, 0.0 if mandate.lots is None else mandate.lots)
        layers = [part for layer in layers for part in _split_at_holdings(layer, holdings, least)]
    if mandate.lots is not None:
        layers = [_in_lots(layer, holdings, mandate.lots) for layer in layers]
    if len(layers) > 1 or mandate.lots is not None:
        layers = [one._replace(allowed=one.allowed & (one.floors <= one.caps)) for one in layers]
    return [layer for layer in layers if layer.allowed.any()] or layers[-1:]


def pieces_above(floors: Floats, caps: Floats, short_layers: int, holdings: Floats) -> Flags:
    """Whether each piece lies above the holding, as (2 pieces, layers, assets)."""
    first = holdings <= floors
    first[:short_layers] = holdings < caps[:short_layers]
    return np.array([first, ~first])


def cut_at_holdings(
    lows: Floats, highs: Floats, above: Flags, holdings: Floats
) -> tuple[Floats, Floats]:
    """The part of each interval that lies on its piece's side of the holding."""
    kinks = np.minimum(np.maximum(holdings, lows), highs)
    return np.where(above, kinks, lows), np.where(above, highs, kinks)


def _short_side(mandate: Mandate) -> list[Layer]:
    if not (mandate.has_shorts and mandate.max_shorts):
        return []
    return [Layer(-mandate.short_caps, -mandate.short_floors, ~mandate.never_short, is_short=True)]


def _long_side(mandate: Mandate) -> list[Layer]:
    floors, caps = mandate.floors, mandate.caps
    allowed = ~(mandate.never_long | mandate.short_include)
    if not (mandate.has_shorts or mandate.has_trade_rules):
        floors, caps = _implied_bounds(mandate)
    threshold = mandate.large_above
    if threshold == np.inf:
        return [Layer(floors, caps, allowed)]
    return [
        Layer(floors, np.minimum(caps, threshold), allowed),
        Layer(np.maximum(floors, threshold), caps, allowed & (caps > threshold), is_large=True),
    ]


def _implied_bounds(mandate: Mandate) -> tuple[Floats, Floats]:
    """Long only: each asset's bounds, tightened by what the others must, and can, take."""
    floors, caps, (least_net, most_net) = mandate.floors, mandate.caps, mandate.net_weight
    highest = most_net - np.sort(floors)[: max(mandate.min_assets - 1, 0)].sum()
    lowest = least_net - np.sort(caps)[::-1][: mandate.max_assets - 1].sum()
    caps = np.minimum(caps, np.where(highest < floors + ZERO_WEIGHT, floors, highest))
    if lowest <= ZERO_WEIGHT:
        return floors, caps
    return np.where(lowest > caps - ZERO_WEIGHT, caps, np.maximum(floors, lowest)), caps


def _split_at_holdings(layer: Layer, holdings: Floats, min_trade: Floats) -> list[Layer]:
    """Sold, kept and bought. An interval that only rounding empties is kept as a point."""
    floors, caps = layer.floors, layer.caps

    def reaches(low: Floats, high: Floats) -> Flags:
        return layer.allowed & (floors <= caps) & (low <= high + FEASIBLE)

    most, least = holdings - min_trade, holdings + min_trade
    below, above = np.clip(most, floors, caps), np.clip(least, floors, caps)
    kept = reaches(floors, holdings) & reaches(holdings, caps) & (holdings != 0)
    # A trade that could only leave the weight as it is would be no trade.
    sold = reaches(floors, most) & (floors < holdings)
    bought = reaches(least, caps) & (holdings < caps)
    return [
        layer._replace(caps=below, allowed=sold),
        layer._replace(floors=holdings, caps=holdings, allowed=kept, is_kept=True),
        layer._replace(floors=above, allowed=bought),
    ]


def _in_lots(layer: Layer, holdings: Floats, lots: Floats) -> Layer:
    """Each end moves in to the nearest weight that whole lots give."""
    if layer.is_short:
        least, most = in_whole_lots(-layer.caps, -layer.floors, -holdings, lots)
        return layer._replace(floors=-most, caps=-least)
    floors, caps = in_whole_lots(layer.floors, layer.caps, holdings, lots)
    return layer._replace(floors=floors, caps=caps)
