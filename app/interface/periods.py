"""The rows of a history in a dict, put in order of time by the rules that read a table alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.notes import Notes
from kfolio.data.reading.tables.cells import Content, is_whole
from kfolio.data.reading.tables.dates import date_parts
from kfolio.data.reading.tables.grid import Ints
from kfolio.data.reading.tables.header_terms import field_of, is_like_ticker, word
from kfolio.data.reading.tables.keys import FIRST_COLUMNS, Keys, find_keys, is_key_title, key_column
from kfolio.data.reading.tables.long import asset_column
from kfolio.data.reading.tables.table import Table
from kfolio.data.reading.tables.timeline import (
    Timeline,
    are_timestamps,
    comparable_times,
    rows_merged_by_day,
    timeline_of,
)
from kfolio.data.reading.tables.wide import period_columns
from kfolio.interface.extras import is_pandas
from kfolio.interface.labels import name_of
from kfolio.interface.tables import table_of


@dataclass(frozen=True)
class _OrderedFrame:
    """`frame` is oldest first. `timeline` is of its rows as they came."""

    frame: Any
    timeline: Timeline | None = None


def ordered_parts(
    kind: str, frame: Any, index: Any, day_first: bool | None
) -> dict[str, Any] | None:
    """The prices or returns and any index's series, oldest first and with no columns of dates.

    None unless the frame has a row for each period and a column for each asset, since only the
    readers of files take other layouts apart.
    """
    history = _in_time_order(frame, kind == "prices", day_first)
    if history is None:
        return None
    if not is_pandas(index, "DataFrame", "Series") or index.empty:
        return {kind: history.frame}
    index = index if index.ndim == 2 else index.to_frame("value")
    series = _in_time_order(index, kind == "prices", day_first) or _OrderedFrame(index)
    return dict(zip((kind, "index"), _on_shared_dates([history, series]), strict=True))


def _in_time_order(frame: Any, is_prices: bool, day_first: bool | None) -> _OrderedFrame | None:
    if _has_fields(frame.columns):
        return None
    if frame.index.inferred_type in ("datetime64", "datetime", "date", "period"):
        frame = frame.sort_index(kind="stable")
    positions = _telling_columns(frame)
    try:
        table = table_of(frame.iloc[:, positions])
    except BadInputError:
        return _OrderedFrame(frame)  # The market's own checks name the cell at fault.
    # The table has the levels of the index first, and then the frame's own columns.
    keys, levels = find_keys(table, Notes()), len(table.names) - len(positions)
    if _has_other_layout(table, keys, levels):
        return None
    timeline = _timeline(table, keys.time, is_prices, day_first)
    dating = keys.time if timeline and _are_dates(timeline, table.names[keys.time[0]]) else []
    dropped = [
        c - levels for c in keys.non_assets if c >= levels and (c in dating or _is_key(table, c))
    ]
    frame = frame.iloc[:, np.delete(np.arange(frame.shape[1]), positions[dropped])]
    if timeline is None or any(c >= levels and c - levels not in dropped for c in keys.time):
        return _OrderedFrame(frame)
    if len(timeline.positions) != len(frame) or _needs_merging(frame, timeline, is_prices):
        return None
    return _OrderedFrame(frame.iloc[np.argsort(timeline.positions, kind="stable")], timeline)


def _on_shared_dates(tables: list[_OrderedFrame]) -> list[Any]:
    """If all have dates, they are labelled alike however each spells them, to be aligned."""
    timelines = [table.timeline for table in tables if table.timeline and table.timeline.dates]
    if len(timelines) < len(tables):
        return [table.frame for table in tables]
    times = comparable_times(timelines)
    if not all(np.diff(own).all() for own in times):
        return [table.frame for table in tables]  # Only their own labels part fractions of seconds.
    dates: dict[float, str] = {}
    for timeline, own in zip(timelines, times, strict=True):
        dates |= zip(own.tolist(), timeline.dates or (), strict=True)
    return [
        table.frame.set_axis([dates[time] for time in own[np.sort(timeline.positions)].tolist()])
        for table, timeline, own in zip(tables, timelines, times, strict=True)
    ]


def _telling_columns(frame: Any) -> Ints:
    """Enough columns to show the layout. Of many that hold floats, a few show as much as all."""
    floats = np.array([dtype.kind == "f" for dtype in frame.dtypes])
    titled = np.array([is_key_title(name_of(label)) for label in frame.columns])
    telling = ~floats | titled | (floats.cumsum() <= FIRST_COLUMNS)
    telling[[-1, np.argmax(floats * frame.count().to_numpy())]] = True
    return np.flatnonzero(telling)


def _has_other_layout(table: Table, keys: Keys, levels: int) -> bool:
    has_own_dates = sum(column >= levels for column in table.date_columns()) > 1
    # Columns that are merely numbered are assets, whatever labels the rows.
    titles = [table.names[column] for column in period_columns(table, keys)]
    is_transposed = any(map(date_parts, titles)) or (bool(titles) and are_timestamps(titles))
    return has_own_dates or is_transposed or asset_column(table, keys) is not None


def _are_dates(timeline: Timeline, title: str) -> bool:
    """Prices such as 45322, 45323 pass for a spreadsheet's dates only under a title of dates."""
    return bool(timeline.dates) and (is_key_title(title) or are_timestamps(timeline.labels))


def _has_fields(columns: Any) -> bool:
    """Whether a level of the columns names several fields, as yfinance's Open and Close."""
    levels = (map(name_of, columns.unique(level)) for level in range(columns.nlevels))
    return columns.nlevels > 1 and any(
        sum(bool(field_of(name)) and not is_like_ticker(name) for name in level) > 1
        for level in levels
    )


def _timeline(
    table: Table, columns: list[int], is_prices: bool, day_first: bool | None
) -> Timeline | None:
    """Labels that are no dates leave the rows as they are. Faulty dates matter only to prices."""
    if not columns:
        return None
    try:
        timeline = timeline_of(key_column(table, columns), table.body.place, day_first, Notes())
    except BadInputError:
        if is_prices and table.contents[columns[0]] is not Content.TEXT:
            raise
        return None
    if is_prices and timeline.ambiguity:
        raise BadInputError(timeline.ambiguity)
    return timeline


def _is_key(table: Table, column: int) -> bool:
    """A dict says that its columns of numbers are assets, so it takes a title to say otherwise."""
    name = table.names[column]
    if table.contents[column] is not Content.NUMBER:
        return True
    is_count = is_whole(next(table.column(column)))
    return word(name) == "date" or (is_count and is_key_title(name) and not is_like_ticker(name))


def _needs_merging(frame: Any, timeline: Timeline, is_prices: bool) -> bool:
    """Whether a day's closes stand in several rows, or a row of prices comes twice.

    Returns may be drawn with replacement, so their repeats are kept.
    """
    if is_prices and len(timeline.labels) < len(frame):
        return bool(
            frame.set_axis(range(frame.shape[1]), axis=1)
            .assign(period=timeline.positions)
            .duplicated()
            .any()
        )
    return rows_merged_by_day(timeline, frame.notna().to_numpy(), Notes()) is not timeline
