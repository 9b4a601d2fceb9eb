"""OR-Library's two formats.

A portfolio set has N, then N of (mean, deviation), then (i, j, correlation). An index tracking
set has N and T, then T + 1 prices of the index and of each asset in turn.
"""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import History
from kfolio.data.estimation.moments import market_from_moments
from kfolio.data.limits import Limits
from kfolio.data.market import Floats, Market
from kfolio.data.names import checked_names
from kfolio.data.notes import Notes
from kfolio.data.options import Estimation
from kfolio.data.reading.formats.text import Text
from kfolio.data.reading.tables.header_terms import DataField
from kfolio.data.reading.tables.raw_history import RawHistory


def looks_like_orlib(lines: Iterable[str]) -> bool:
    rows = list(islice(filter(None, map(str.split, lines)), 2))
    if [len(row) for row in rows] != [1, 2] or not rows[0][0].isdecimal():
        return False
    try:
        np.array(rows[1], np.float64)
    except ValueError:
        return False
    return True


def read_indtrack(text: Text, limits: Limits, notes: Notes) -> RawHistory | None:
    """Reads an index tracking set, with the index as its first series. None for other text."""
    rows = list(islice(filter(None, map(str.split, islice(text.lines(limits), 100))), 3))
    sizes = [cell for row in rows for cell in row][:2]
    lengths = [len(row) for row in rows]
    if len(rows) < 3 or not (lengths[0] == 2 or lengths[:2] == [1, 1]):
        return None
    if not all(size.isdecimal() and len(size) < 10 and int(size) > 0 for size in sizes):
        return None
    count, periods = map(int, sizes)
    try:
        prices = numbers_in(text.lines(limits))[2:]
    except BadInputError:
        return None
    found, rest = divmod(len(prices), periods + 1)
    if rest or found != count + 1:
        # Lines this wide under two numbers are no table.
        if lengths[2] <= lengths[0] + 1:
            return None
        if rest or found <= count:
            raise BadInputError(
                f"The file is not a whole OR-Library index tracking set: it has {len(prices):,} "
                f"prices, but needs {periods + 1:,} for the index and for each of {count:,} assets."
            )
        notes.warn(f"The file states {count:,} assets, but has {found - 1:,}. All were read.")
    limits.check_assets(found - 1)
    limits.check_periods(periods)
    notes.record(format="orlib", layout="index tracking")
    labels = [f"period {period}" for period in range(periods + 1)]
    values = prices.reshape(found, -1).T.copy()
    history = History(("index", *checked_names(None, found - 1)), labels, values)
    return RawHistory(history, np.zeros(found, bool), field=DataField.CLOSE)


def numbers_in(lines: Iterable[str]) -> Floats:
    try:
        return np.fromiter((float(cell) for line in lines for cell in line.split()), np.float64)
    except ValueError as error:
        raise _malformed(str(error)[:100]) from None


def market_from_orlib(
    numbers: Floats, estimation: Estimation, limits: Limits, notes: Notes
) -> Market:
    if not np.isfinite(numbers).all():
        raise _malformed("it has a NaN or an infinity")
    if not numbers.size or numbers[0] < 1 or numbers[0] % 1:
        raise _malformed("it does not start with the number of assets")
    count = int(numbers[0])
    limits.check_assets(count)
    pairs = numbers[1 + 2 * count :]
    if len(numbers) <= 2 * count or len(pairs) % 3:
        raise _malformed(f"its {len(numbers):,} numbers do not fit {count:,} assets")
    means, deviations = numbers[1 : 1 + 2 * count].reshape(count, 2).T
    if deviations.min() < 0:
        raise _malformed(f"asset {deviations.argmin() + 1} has a negative standard deviation")
    correlations = _correlations(pairs.reshape(-1, 3), count)
    notes.record(kind="orlib")
    assets = checked_names(None, count)
    return market_from_moments(assets, means, correlations, estimation, notes, deviations)


def _correlations(triples: Floats, count: int) -> Floats:
    numbers, values = triples[:, :2], triples[:, 2]
    strays = (numbers < 1) | (numbers > count) | (numbers % 1 != 0)
    if strays.any():
        raise _malformed(f"it names asset {numbers[strays][0]:g}, but has assets 1 to {count}")
    low, high = numbers.min(axis=1).astype(int) - 1, numbers.max(axis=1).astype(int) - 1
    matrix = np.full((count, count), np.nan)
    np.fill_diagonal(matrix, 1)
    matrix[low, high] = values
    matrix[high, low] = matrix[low, high]
    faults = {
        "two different correlations": matrix[low, high] != values,
        "a correlation outside [−1, 1]": np.abs(values) > 1 + 1e-6,
        "a correlation other than 1": (low == high) & (np.abs(values - 1) > 1e-6),
    }
    for fault, flags in faults.items():
        if flags.any():
            at = flags.argmax()
            raise _malformed(f"assets {low[at] + 1} and {high[at] + 1} have {fault}")
    if np.isnan(matrix).any():
        first, second = divmod(int(np.isnan(matrix).argmax()), count)
        raise _malformed(f"assets {first + 1} and {second + 1} have no correlation")
    return matrix


def _malformed(cause: str) -> BadInputError:
    return BadInputError(
        f"`file` is not a whole OR-Library file: {cause}. It must have N, then each asset's mean "
        "and standard deviation, then i, j and the correlation for every pair."
    )
