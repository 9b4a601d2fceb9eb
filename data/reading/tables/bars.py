"""Recognises one asset's open, high, low and close by their values, whatever their titles."""

from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.tables.header_terms import PRICE_FIELDS, field_of, preference

MOST_COLUMNS = 40
SAMPLED_ROWS = 300
# Feeds have the odd close outside its range.
SHARE_IN_RANGE = 0.97
# Bounds on high − low over the move between periods. For a random walk it is 2.
RANGE_IN_MOVES = (0.3, 6)
# Mean change over mean size. The gap between two assets drifts, and has far less of it than that
# between open and close, which is drawn anew each period, or that from either to the high or low.
ROUGHNESS_OF_BODY, ROUGHNESS_TO_BOUND = 0.8, 0.5
# Assets that start level can keep the shape for a while by chance. Beside a volume they hardly do.
FEWEST_ROWS, FEWEST_ROWS_WITH_VOLUME = 10, 5
# With fewer rows than this, a chance shape is still found among many assets now and then.
ROWS_BEYOND_CHANCE = 20
# An open is nearer to the close before it than a close is to the open before it. The ratio of
# those distances that tells them apart, and the one that outweighs the usual order of columns:
CLEAR_RATIO, VERY_CLEAR_RATIO = 0.7, 0.45


class _Bars(NamedTuple):
    """`bounds` are the low and high columns, in table order. `inside` lie between the two."""

    bounds: tuple[int, int]
    inside: list[int]
    has_volume: bool


def close_among(values: Floats, names: list[str], notes: Notes) -> int | None:
    """The column of the close, if the columns are one asset's bars. Rows must be oldest first."""
    if not 4 <= len(names) <= MOST_COLUMNS:
        return None
    values = np.clip(values[-SAMPLED_ROWS:], -1e100, 1e100)
    # A day with no trades has zeros for some of its prices.
    values = np.where(values > 0, values, np.nan)
    usable = np.flatnonzero(2 * np.isfinite(values).sum(axis=0) > len(values)).tolist()
    bars = _bars_in(values, usable)
    if bars is None:
        return None
    if prices := [column for column in usable if field_of(names[column]) in PRICE_FIELDS]:
        close = min(prices, key=lambda column: preference(names[column]))
    elif _could_be_chance(values, bars):
        return None
    else:
        close = _close(values, names, bars)
    notes.record(field="close", value_column=names[close])
    notes.warn(
        "The columns have the shape of one asset's open, high, low and close, so only "
        f"{quoted(names[close])} was read. If another is the close, name it close."
    )
    return close


def _bars_in(values: Floats, columns: list[int]) -> _Bars | None:
    rows = values[:, columns]
    if len(columns) < 4 or len(rows) < FEWEST_ROWS_WITH_VOLUME:
        return None
    present = np.isfinite(rows).astype(float)
    below = (rows[:, :, None] <= rows[:, None, :]).sum(axis=0)
    ordered = below >= SHARE_IN_RANGE * (present.T @ present)
    levels = np.nanmean(rows, axis=0)
    moves = np.array([_mean_size(np.diff(column)) for column in rows.T])
    has_volume = _has_volume(rows, levels, moves)
    if len(rows) < FEWEST_ROWS and not has_volume:
        return None
    ranges = levels[None, :] - levels[:, None]
    narrowest, widest = (bound * moves[:, None] for bound in RANGE_IN_MOVES)
    pairs = np.argwhere(ordered & (narrowest < ranges) & (ranges < widest))
    for low, high in sorted(pairs.tolist(), key=lambda pair: ranges[pair[0], pair[1]]):
        between = np.flatnonzero(ordered[low] & ordered[:, high]).tolist()
        inside = [at for at in between if at not in (low, high)]
        for first, second in combinations(inside, 2):
            order = [first, high, low, second]
            if _are_bars(rows[:, order], has_volume, order == list(range(len(columns)))):
                bounds = columns[min(low, high)], columns[max(low, high)]
                return _Bars(bounds, [columns[at] for at in inside], has_volume)
    return None


def _has_volume(rows: Floats, levels: Floats, moves: Floats) -> bool:
    whole = ~(rows % 1 > 0).any(axis=0)
    return bool((whole & (levels > 100) & (moves > 0.1 * levels)).any())


def _are_bars(prices: Floats, has_volume: bool, in_usual_order: bool) -> bool:
    """Whether four columns behave as open, high, low and close. Open and close may be swapped."""
    opening, high, low, close = prices.T
    body = close - opening
    swaps = bool((body > 0).any() and (body < 0).any())
    if has_volume:
        return _is_rough(body, ROUGHNESS_OF_BODY) or (swaps and len(body) < ROWS_BEYOND_CHANCE)
    least = ROUGHNESS_TO_BOUND / (2 if in_usual_order else 1)
    gaps = [(body, ROUGHNESS_OF_BODY), (high - close, least), (close - low, least)]
    return swaps and all(_is_rough(*gap) for gap in gaps)


def _is_rough(gap: Floats, least: float) -> bool:
    return _mean_size(np.diff(gap)) > least * _mean_size(gap)


def _could_be_chance(values: Floats, bars: _Bars) -> bool:
    """Whether a short table with no volume lacks both the usual order and opens near closes."""
    if bars.has_volume or len(values) >= ROWS_BEYOND_CHANCE:
        return False
    first, second = bars.bounds
    beside = [{first - 2, first - 1}, {first - 1, second + 1}, {second + 1, second + 2}]
    is_laid_out = second == first + 1 and any(pair <= {*bars.inside} for pair in beside)
    return not is_laid_out and _close_before_open(values, bars.inside, CLEAR_RATIO) is None


def _close_before_open(values: Floats, inside: list[int], ratio: float) -> int | None:
    """The column that another follows most closely a period later, if `ratio` makes it clear."""
    distances = {
        (close, opening): _mean_size(values[1:, opening] - values[:-1, close])
        for close, opening in permutations(inside, 2)
    }
    close, opening = min(distances, key=distances.__getitem__)
    return close if distances[close, opening] < ratio * distances[opening, close] else None


def _close(values: Floats, names: list[str], bars: _Bars) -> int:
    inside = bars.inside
    usual = next((column for column in inside if column > bars.bounds[1] > inside[0]), None)
    ratio = CLEAR_RATIO if usual is None else VERY_CLEAR_RATIO * (len(values) >= FEWEST_ROWS)
    if (close := _close_before_open(values, inside, ratio)) is not None:
        return close
    if usual is not None:
        return usual
    raise BadInputError(
        "The columns have the shape of one asset's open, high, low and close, but it is not clear "
        f"which of {named([names[column] for column in inside])} is the close. Name it close."
    )


def _mean_size(values: Floats) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    return float(sizes.mean()) if sizes.size else 0.0
