"""Reads a wide table, which has a column for each asset, or its transpose."""

from dataclasses import replace
from itertools import chain

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import Flags, History
from kfolio.data.limits import Limits
from kfolio.data.market import Floats
from kfolio.data.names import checked_names
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.phrases import listed, quoted
from kfolio.data.reading.tables.bars import close_among
from kfolio.data.reading.tables.cells import Content, content_of, is_whole
from kfolio.data.reading.tables.crsp import read_values
from kfolio.data.reading.tables.fields import choose_columns
from kfolio.data.reading.tables.grid import Categorical, Ints
from kfolio.data.reading.tables.header_terms import (
    ASSET_WORDS,
    DataField,
    names_time,
    numbering,
    word,
)
from kfolio.data.reading.tables.keys import PERIOD_PREFIXES, Keys, key_column
from kfolio.data.reading.tables.non_assets import without_flags
from kfolio.data.reading.tables.numbers import read_numbers
from kfolio.data.reading.tables.raw_history import RawHistory, pivoted
from kfolio.data.reading.tables.table import Table
from kfolio.data.reading.tables.timeline import (
    Timeline,
    looks_like_dates,
    merged_by_day,
    rows_merged_by_day,
    timeline_of,
)


def read_wide(
    table: Table, keys: Keys, reading: Reading, limits: Limits, notes: Notes
) -> RawHistory:
    notes.record(layout="wide")
    columns = [column for column in table.value_columns() if column not in keys.non_assets]
    if not columns:
        raise BadInputError("The table has dates or row numbers, but no prices or returns.")
    limits.check_periods(len(table.body) - 1)
    _account_for_text(table, keys, notes)
    choice = choose_columns(table, columns, reading.kind, notes)
    limits.check_assets(len(choice.columns))
    assets = checked_names(choice.assets, len(choice.columns))
    numbers = read_values(table, choice.columns, reading.decimal, notes)
    values, present, timeline = numbers.values, ~np.isnan(numbers.values), None
    if keys.time:
        notes.record(period_column=table.names[keys.time[0]] or keys.time[0] + 1)
        if own_dates := _own_dates(table, choice.columns):
            timeline, periods = _joint_timeline(table, own_dates, present, reading, notes)
            limits.check_periods(len(timeline.labels) - 1)
        else:
            dates = key_column(table, keys.time)
            timeline = timeline_of(dates, table.body.place, reading.day_first, notes)
            timeline = rows_merged_by_day(timeline, present, notes)
            periods = timeline.positions
        history = _in_order(assets, values, timeline, periods, notes)
    else:
        if not table.has_names:
            _warn_of_bare_table(table, values, notes)
        notes.record(order="as in the file, taken as oldest first")
        history = History(assets, [table.body.place(row) for row in range(len(values))], values)
    raw = RawHistory(
        history, numbers.percent_signs, timeline, choice.field, choice.assets is not None
    )
    return raw if table.body.names_are_assets else _assets_only(raw, notes)


def _assets_only(raw: RawHistory, notes: Notes) -> RawHistory:
    """Keeps only the close if the columns are one asset's bars, and otherwise drops any flags."""
    history = raw.history
    close = None if raw.field else close_among(history.values, list(history.assets), notes)
    if close is None:
        return without_flags(raw, notes)
    raw = raw.keeping_assets(np.arange(len(history.assets)) == close)
    history = replace(raw.history, assets=checked_names(None, 1))
    return replace(raw, history=history, field=DataField.CLOSE, is_named=False)


def period_columns(table: Table, keys: Keys) -> list[int]:
    """The columns whose names are periods, if the table has a row for each asset."""
    if Content.DATE in table.contents or not table.has_names:
        return []
    values = table.value_columns()
    dated = [column for column in values if content_of(table.names[column]) is Content.DATE]
    if len(dated) >= max(2, len(values) - 1) and not names_time(table.names[0]):
        return dated
    by_asset = word(table.names[0]) in ASSET_WORDS and not keys.time
    columns = [column for column in values if column or not by_asset]
    names = [table.names[column] for column in columns]
    if keys.time or not names or not (by_asset or Content.TEXT in table.contents):
        return []
    prefix, numbers = numbering(names) or (None, [])
    in_order = numbers in (sorted(numbers), sorted(numbers, reverse=True))
    is_counter = prefix in ("", "v", "x", *PERIOD_PREFIXES) and in_order
    is_dated = looks_like_dates(names) or all(name.isdecimal() and len(name) >= 8 for name in names)
    return columns if is_counter or is_dated else []


def read_transposed(
    table: Table, columns: list[int], reading: Reading, limits: Limits, notes: Notes
) -> RawHistory:
    notes.record(layout="a row for each asset")
    limits.check_assets(len(table.body))
    limits.check_periods(len(columns) - 1)
    dated = set(columns)
    others = [c for c, cell in enumerate(table.body.cells(0)) if cell and c not in dated]
    labels = sorted(others, key=lambda column: word(table.names[column]) not in ASSET_WORDS)
    assets = checked_names(list(table.column(labels[0])) if labels else None, len(table.body))
    numbers = read_numbers(table, columns, reading.decimal, notes)
    periods = Categorical.of(table.names[column] for column in columns)
    timeline = timeline_of(
        periods, lambda at: f"column {columns[at] + 1}", reading.day_first, notes
    )
    timeline = rows_merged_by_day(timeline, ~np.isnan(numbers.values.T), notes)
    history = _in_order(assets, numbers.values.T, timeline, timeline.positions, notes)
    return RawHistory(history, np.full(len(assets), numbers.percent_signs.any()), timeline)


def _warn_of_bare_table(table: Table, values: Floats, notes: Notes) -> None:
    periods, assets = values.shape
    if assets > periods:
        notes.warn("The table has no labels, and its columns, not its rows, were read as assets.")
    first, second = table.body.cells(0), table.body.cells(min(1, periods - 1))
    if all(map(str.isdecimal, first)) and len(set(first)) > 1 and not any(map(is_whole, second)):
        notes.warn(
            f"The first row ({listed(first)}) was read as values. If it has tickers, add a column "
            "of dates."
        )


def _account_for_text(table: Table, keys: Keys, notes: Notes) -> None:
    texts = [column for column in table.columns_of(Content.TEXT) if column not in keys.non_assets]
    if texts and not keys.time and texts[0] < table.value_columns()[0]:
        raise BadInputError(
            f"The rows are labelled, as {quoted(next(table.column(texts[0])))}, but neither they "
            "nor the columns are dates or numbered periods. Give the periods as dates or numbers, "
            "or remove the labels. For a covariance, set `kind` to covariance."
        )
    if texts:
        notes.warn(f"Left out for holding text: {listed([table.title(c) for c in texts])}.")


def _own_dates(table: Table, columns: list[int]) -> list[int]:
    """For each column the dates to its left, if columns of dates and of values alternate."""
    dates = table.date_columns()
    if len(dates) < 2 or dates[0] > min(columns):
        return []
    own = [dates[at - 1] for at in np.searchsorted(dates, columns)]
    return own if len(set(own)) > 1 else []


def _joint_timeline(
    table: Table, own_dates: list[int], present: Flags, reading: Reading, notes: Notes
) -> tuple[Timeline, Ints]:
    """The periods of all the assets, and the position among them of each value's own date."""
    assets, rows = np.nonzero(present.T)
    dates = Categorical.of(map(str.strip, chain.from_iterable(table.body.chunks(own_dates))))
    used = Categorical.of(
        dates.texts[at] for at in dates.codes.reshape(present.shape)[rows, assets]
    )
    timeline = timeline_of(used, lambda at: table.body.place(rows[at]), reading.day_first, notes)
    timeline = merged_by_day(timeline, timeline.positions, assets, notes)
    periods = np.zeros(present.shape, np.int64)
    periods[rows, assets] = timeline.positions
    notes.record(layout="wide, each asset with its own dates")
    return timeline, periods


def _in_order(
    assets: tuple[str, ...], values: Floats, timeline: Timeline, periods: Ints, notes: Notes
) -> History:
    """Sorts by time. `periods` has the position in `timeline` of each row, or of each value."""
    labels = timeline.labels
    if periods.ndim == 1 and len(labels) == len(values):
        if notes.read_as["order"] == "sorted":
            notes.warn("The periods were out of order, and were sorted.")
        return History(assets, labels, values[np.argsort(periods)])
    rows = np.broadcast_to(periods.T, values.T.shape).ravel()
    columns = np.repeat(np.arange(len(assets)), len(values))

    def describe(at: int) -> str:
        return f"{quoted(assets[columns[at]])} on the date {labels[rows[at]]}"

    shape = len(labels), len(assets)
    return History(
        assets, labels, pivoted(values.T.ravel(), (rows, columns), shape, describe, notes)
    )
