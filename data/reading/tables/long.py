"""Reads a long table, which has a row for each asset and period."""

from dataclasses import replace
from itertools import islice

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import History
from kfolio.data.limits import Limits
from kfolio.data.names import checked_names
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.phrases import listed, quoted
from kfolio.data.reading.tables.bars import SAMPLED_ROWS, close_among
from kfolio.data.reading.tables.cells import Content, is_whole
from kfolio.data.reading.tables.crsp import lasting_labels, read_values
from kfolio.data.reading.tables.fields import best_field, usable_fields
from kfolio.data.reading.tables.grid import Categorical, Ints
from kfolio.data.reading.tables.header_terms import (
    ASSET_WORDS,
    CODE_WORDS,
    USABLE,
    DataField,
    field_of,
    folded,
    word,
)
from kfolio.data.reading.tables.keys import Keys, key_column
from kfolio.data.reading.tables.numbers import read_numbers
from kfolio.data.reading.tables.raw_history import RawHistory, pivoted
from kfolio.data.reading.tables.table import Table
from kfolio.data.reading.tables.timeline import merged_by_day, timeline_of

# A table that spreads to more cells than this for each of its rows is all gaps.
MOST_CELLS_PER_ROW = 100


def asset_column(table: Table, keys: Keys) -> int | None:
    """The column that says which asset a row is about, if the table is long."""
    if not keys.time or table.body.names_are_assets:
        return None
    free = [column for column in range(len(table.names)) if column not in keys.non_assets]
    by_word = {word(table.names[column]): column for column in reversed(free)}
    named = [by_word[spelling] for spelling in ASSET_WORDS if spelling in by_word]
    named = [column for column in named if _holds_labels(table, column)]
    values = [column for column in table.value_columns() if column in free]
    has_field = any(field_of(table.names[column]) in USABLE for column in values)
    if named and has_field:
        return named[0]
    periods = key_column(table, keys.time)
    if len(periods.texts) > 0.75 * len(periods.codes):
        return None
    others = [c for c in free if table.contents[c] is Content.TEXT]
    if has_field or len(values) == 2:
        others += [
            c for c in values[:20] if not field_of(table.names[c]) and _holds_labels(table, c)
        ]
    others += [column for column in values if word(table.names[column]) in CODE_WORDS]
    distinct = {column: _distinct_pairs(table, column, periods) for column in (named + others)[:5]}
    best = max(distinct, key=distinct.__getitem__, default=None)
    return best if best is not None and distinct[best] > 1.2 * len(periods.texts) else None


def read_long(
    table: Table, keys: Keys, labels: int, reading: Reading, limits: Limits, notes: Notes
) -> RawHistory:
    periods = key_column(table, keys.time)
    limits.check_periods(len(periods.texts) - 1)
    timeline = timeline_of(periods, table.body.place, reading.day_first, notes)
    labels = lasting_labels(table, labels, notes)
    names, codes = _assets(table, labels, timeline.positions, limits, notes)
    assets = checked_names(names, len(names))
    timeline = merged_by_day(timeline, timeline.positions, codes, notes)
    rows = np.flatnonzero(codes == np.bincount(codes).argmax())
    rows = rows[np.argsort(timeline.positions[rows])]
    one_asset = replace(table, body=table.body.taking(rows[-SAMPLED_ROWS:].tolist()))
    column, field = _value_column(one_asset, keys.non_assets | {labels}, reading, notes)
    notes.record(
        layout="long",
        period_column=table.names[keys.time[0]] or keys.time[0] + 1,
        asset_column=table.names[labels] or labels + 1,
        value_column=table.names[column] or column + 1,
    )
    numbers = read_values(table, [column], reading.decimal, notes)
    shape = len(timeline.labels), len(assets)
    if shape[0] * shape[1] > MOST_CELLS_PER_ROW * len(codes):
        raise BadInputError(
            f"The {len(assets):,} assets in {table.title(labels)} share hardly any of the "
            f"{len(timeline.labels):,} periods. Give every asset the same dates."
        )

    def describe(row: int) -> str:
        when = timeline.labels[timeline.positions[row]]
        return f"{quoted(assets[codes[row]])} on the date {when} ({table.body.place(row)})"

    values = pivoted(numbers.values[:, 0], (timeline.positions, codes), shape, describe, notes)
    history = History(assets, timeline.labels, values)
    return RawHistory(history, np.repeat(numbers.percent_signs, len(assets)), timeline, field)


def _holds_labels(table: Table, column: int) -> bool:
    if table.contents[column] is not Content.NUMBER:
        return bool(next(table.column(column)))
    cells = islice(table.column(column), 200)
    return all(is_whole(cell) or any(map(str.isalpha, cell)) or not cell for cell in cells)


def _distinct_pairs(table: Table, column: int, periods: Categorical) -> int:
    labels = Categorical.of(table.column(column))
    if 2 * len(labels.texts) > len(labels.codes):
        return 0
    return len(np.unique(labels.codes * len(periods.texts) + periods.codes))


def _assets(
    table: Table, column: int, positions: Ints, limits: Limits, notes: Notes
) -> tuple[list[str], Ints]:
    """The assets' names, and for each row the position of its asset among them."""
    labels = Categorical.of(table.column(column))
    if "" in labels.texts:
        place = table.place(labels.first_row_of(""), column)
        raise BadInputError(f"No asset is named at {place}. Name one, or remove the row.")
    groups = Categorical.of(map(folded, labels.texts))
    limits.check_assets(len(groups.texts))
    if len(groups.texts) == len(labels.texts):
        return labels.texts, labels.codes
    merged = groups.codes[labels.codes]
    span = positions.max() + 1
    if np.unique(merged * span + positions).size < np.unique(labels.codes * span + positions).size:
        # Two spellings have a value for one period, so they are two assets.
        limits.check_assets(len(labels.texts))
        return labels.texts, labels.codes
    names = [""] * len(groups.texts)
    for label in np.argsort(np.bincount(labels.codes), kind="stable"):
        names[groups.codes[label]] = labels.texts[label]
    spellings = [
        f"{quoted(text)} as {quoted(names[group])}"
        for text, group in zip(labels.texts, groups.codes, strict=True)
        if text != names[group]
    ]
    notes.warn(f"Names that differ only in case or form were joined: {listed(spellings)}.")
    return names, merged


def _value_column(
    table: Table, non_assets: set[int], reading: Reading, notes: Notes
) -> tuple[int, DataField | None]:
    """Chooses the column of values, from a `table` of one asset's rows, oldest first."""
    columns = [column for column in table.value_columns() if column not in non_assets]
    if offer := usable_fields(table, {column: table.names[column] for column in columns}):
        field = best_field(table, offer, reading.kind)
        return offer[field], field
    unknown = [column for column in columns if not field_of(table.names[column])]
    if len(unknown) == 1:
        return unknown[0], None
    if unknown:
        values = read_numbers(table, columns, reading.decimal, Notes()).values
        names = [table.names[column] or f"column {column + 1}" for column in columns]
        if (close := close_among(values, names, notes)) is not None:
            return columns[close], DataField.CLOSE
    raise BadInputError(
        "The table has a row for each asset and period, but it is not clear where its values are"
        f" among: {listed([table.title(column) for column in columns]) or 'no other column'}. "
        "Name that column adj_close, close, price or return."
    )
