"""Series that earn a fixed rate, and so have no risk but for the rounding of their digits."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

import numpy as np

from kfolio.data.estimation.digits import are_single_precision, digits_of
from kfolio.data.estimation.history import Flags, History
from kfolio.data.market import Floats

# How far apart the ratios of prices can be that grow at one rate and are written to 15 figures.
FLOAT_NOISE = 1e-13
# Returns in tiny units differ by less than that too, but not beside their own size.
NOISE_BESIDE_RATE = 1e-6

# Rounded prices can hide a real risk, so each of these asks for evidence that there is none.
# A tick is the unit of the last digit, and sizes of ticks are as a share of the price.
FEWEST_RETURNS = 20
FINE_TICK, FEWEST_RETURNS_IF_FINE = 1e-6, 5
# A tick of up to a cent in 100 will do. One of up to a cent in 10 will if each period earns it.
COARSE_TICK, COARSEST_TICK = 1e-4, 1e-3
LEAST_GROWTH_IN_TICKS = 10
# Half a tick, and a little for a price that was rounded twice.
ROUNDING_IN_TICKS = 0.505
BISECTIONS = 60
# At each end. So many do not all end in 0 by chance.
_PRICES_SPELLED = 50


def constant_returns(returns: Floats) -> Flags:
    """Which columns have one return throughout, to a float's precision. NaN is a gap."""
    highest, lowest = np.nanmax(returns, axis=0), np.nanmin(returns, axis=0)
    allowed = np.minimum(FLOAT_NOISE, NOISE_BESIDE_RATE * np.abs(highest))
    return np.asarray(highest - lowest <= allowed)


def accruing_prices(prices: History) -> Flags:
    """Which columns are one rate compounded and then rounded, by the row or by the day."""
    values = prices.values
    rises, falls = values[1:] > values[:-1], values[1:] < values[:-1]
    accruing = np.logical_xor(rises.any(axis=0), falls.any(axis=0))
    time_axes = list(_time_axes(prices)) if accruing.any() else []
    for column in np.flatnonzero(accruing):
        present = ~np.isnan(values[:, column])
        accruing[column] = _accrues(
            values[present, column], [times[present] for times in time_axes]
        )
    return np.asarray(accruing)


def _time_axes(prices: History) -> Iterator[Floats]:
    yield np.arange(len(prices.values), dtype=np.float64)
    if prices.dates:
        with suppress(ValueError):
            yield np.array([datetime.fromisoformat(d).toordinal() for d in prices.dates], float)


def _accrues(prices: Floats, time_axes: list[Floats]) -> bool:
    returns = len(prices) - 1
    if returns < FEWEST_RETURNS_IF_FINE:
        return False
    ticks = _ticks(prices)
    tick, logs = float((ticks / prices).max()), np.log(prices)
    rate = abs(logs[-1] - logs[0]) / returns
    if (
        (returns < FEWEST_RETURNS and tick > FINE_TICK)
        or tick > max(COARSE_TICK, min(rate, COARSEST_TICK))
        or rate * returns < LEAST_GROWTH_IN_TICKS * tick
    ):
        return False
    low, high = (np.log(prices + side * ROUNDING_IN_TICKS * ticks) for side in (-1, 1))
    # A ledger rounds each balance before it earns, so its rounding adds up.
    is_ledger = (low[1:] - logs[:-1]).max() <= (high[1:] - logs[:-1]).min()
    return is_ledger or any(_has_line_between(low, high, times) for times in time_axes)


def _ticks(prices: Floats) -> Floats:
    """The unit of each price's last digit, whether it was rounded to decimals or to figures."""
    last_place, figures = digits_of(np.append(prices[:_PRICES_SPELLED], prices[-_PRICES_SPELLED:]))
    ticks = 10.0 ** np.maximum(last_place, np.floor(np.log10(prices)) + 1 - figures)
    precision = float(np.finfo(np.float32).eps) if are_single_precision(prices) else FLOAT_NOISE
    return np.asarray(np.maximum(ticks, precision * prices))


def _has_line_between(low: Floats, high: Floats, times: Floats) -> bool:
    """Whether low ≤ a + g·times ≤ high for some a and g.

    The overlap max(low − g·times) − min(high − g·times) is convex in g, so its slope bisects.
    """
    times = times - times[0]
    if times[-1] <= 0:
        return False
    least, most = (low[-1] - high[0]) / times[-1], (high[-1] - low[0]) / times[-1]
    for _ in range(BISECTIONS):
        growth = (least + most) / 2
        floors, ceilings = low - growth * times, high - growth * times
        if floors.max() <= ceilings.min():
            return True
        too_steep = times[ceilings.argmin()] > times[floors.argmax()]
        least, most = (least, growth) if too_steep else (growth, most)
    return False
