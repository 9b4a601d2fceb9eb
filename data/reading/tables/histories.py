"""From a table to prices or returns, whatever its layout."""

import re
from dataclasses import replace

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import History, HistoryKind
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.phrases import counted
from kfolio.data.reading.tables.keys import find_keys
from kfolio.data.reading.tables.long import asset_column, read_long
from kfolio.data.reading.tables.prices_or_returns import asset_stats, detect_kind, detect_percent
from kfolio.data.reading.tables.raw_history import RawHistory
from kfolio.data.reading.tables.table import Table
from kfolio.data.reading.tables.wide import period_columns, read_transposed, read_wide

# As in Kenneth R. French's data library, whose returns are in percent.
MISSING_CODES = (-99.99, -999.0, -9999.0)
_SAYS_PERCENT = re.compile(r"^[(\[]?%[)\]]?$|[(\[]%[)\]]|\bin (%|percent)", re.IGNORECASE)
_FRENCH_PREAMBLE = re.compile(r"CRSP database|indicated by -99\.99")


def classify(
    raw: RawHistory, reading: Reading, limits: Limits, notes: Notes
) -> tuple[History, HistoryKind]:
    """Settles whether a series holds prices or returns, and in what unit. Overwrites its values."""
    history = raw.history
    codes = _blank_missing_codes(history, notes)
    stats = [] if reading.kind == "prices" else asset_stats(raw)
    kind = detect_kind(raw, stats, reading)
    limits.check_periods(len(history.periods) - (kind == "prices"))
    if kind == "prices":
        _check_prices(raw, reading, notes)
    else:
        percent = reading.percent
        if percent is None and not raw.percent_signs.all():
            declared = raw.says_percent or MISSING_CODES[0] in codes
            # A header outlives the division of its figures by 100.
            is_large = any(asset.size > 0.3 for asset in stats)
            percent = (declared and is_large) or detect_percent(raw, stats, notes)
        notes.record(percent=bool(percent or raw.percent_signs.any()))
        history.values[:] /= np.where(raw.percent_signs | (not percent), 1, 100)
    _warn_of_uneven_periods(raw, notes)
    return replace(history, dates=raw.timeline.dates if raw.timeline else None), kind


def kind_of(raw: RawHistory, reading: Reading) -> HistoryKind:
    """Whether a history holds prices or returns. Unlike `classify`, it changes no value."""
    raw = replace(raw, history=replace(raw.history, values=raw.history.values.copy()))
    _blank_missing_codes(raw.history, Notes())
    return detect_kind(raw, asset_stats(raw), reading)


def read_history(table: Table, reading: Reading, limits: Limits, notes: Notes) -> RawHistory:
    keys = find_keys(table, notes)
    table.check_even()
    if columns := period_columns(table, keys):
        raw = read_transposed(table, columns, reading, limits, notes)
    elif (labels := asset_column(table, keys)) is not None:
        raw = read_long(table, keys, labels, reading, limits, notes)
    else:
        raw = read_wide(table, keys, reading, limits, notes)
    return replace(raw, says_percent=_header_says_percent(table))


def _blank_missing_codes(history: History, notes: Notes) -> list[float]:
    found = []
    for code in MISSING_CODES:
        if (coded := history.values == code).any():
            history.values[coded] = np.nan
            found.append(code)
    if found:
        notes.record(missing_codes=found)
    return found


def _header_says_percent(table: Table) -> bool:
    cells = (cell for row in table.headers for cell in row[:10])
    return any(_SAYS_PERCENT.search(cell) or _FRENCH_PREAMBLE.search(cell) for cell in cells)


def _check_prices(raw: RawHistory, reading: Reading, notes: Notes) -> None:
    history = raw.history
    if reading.percent:
        raise BadInputError(
            "`percent` is true, but the file holds prices. Leave it out, or set `kind` to returns."
        )
    if raw.timeline and raw.timeline.ambiguity:
        raise BadInputError(raw.timeline.ambiguity)
    if (zeros := history.values == 0).any():
        notes.warn(
            f"{counted(int(zeros.sum()), 'price')} of 0 counted as missing, the first being "
            f"{history.first_where(zeros)}."
        )
        history.values[zeros] = np.nan


def _warn_of_uneven_periods(raw: RawHistory, notes: Notes) -> None:
    timeline = raw.timeline
    if timeline is None or timeline.dates is None or timeline.ambiguity or len(timeline.times) < 4:
        return
    steps = np.diff(timeline.times)
    usual = float(np.median(steps))
    notes.record(days_per_period=round(usual, 6))
    # Markets close for up to two weeks at a time.
    breaks = np.flatnonzero(steps > max(2.5 * usual, usual + 14))
    if breaks.size:
        at = breaks[steps[breaks].argmax()]
        notes.warn(
            f"The periods are uneven: most are {usual:g} days apart, but there are "
            f"{steps[at]:g} days from {timeline.labels[at]} to {timeline.labels[at + 1]} "
            f"({counted(breaks.size, 'such break')} in all)."
        )
