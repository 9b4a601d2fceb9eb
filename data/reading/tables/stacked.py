"""A matrix with a row for each entry, as vendors of risk models ship it: label, label, value."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.phrases import quoted
from kfolio.data.reading.tables.cells import Content, is_whole
from kfolio.data.reading.tables.dates import compact_date_parts
from kfolio.data.reading.tables.grid import Categorical
from kfolio.data.reading.tables.header_terms import ASSET_WORDS, are_positions, word
from kfolio.data.reading.tables.numbers import LabelledNumbers, read_numbers
from kfolio.data.reading.tables.raw_history import pivoted
from kfolio.data.reading.tables.table import Table

# Two labels and a value, beside a few names, codes and dates.
MOST_COLUMNS = 8


def with_date_stamps(table: Table) -> Table:
    """Marks as dates the columns of numbers such as 20250411 that say when a model was made."""
    first = table.body.cells(0, len(table.contents))
    numeric = table.columns_of(Content.NUMBER)
    likely = [c for c in numeric if len(first[c]) == 8 and compact_date_parts([first[c]])]
    stamps = [column for column in likely if compact_date_parts(list(set(table.column(column))))]
    if stamps == numeric:
        return table
    contents = [Content.DATE if at in stamps else held for at, held in enumerate(table.contents)]
    return replace(table, contents=contents)


def read_stacked(
    table: Table, decimal: DecimalMark | None, limits: Limits, notes: Notes
) -> LabelledNumbers | None:
    """The matrix, with NaN for an entry left out. None if the table is not laid out this way."""
    numeric, texts = table.columns_of(Content.NUMBER), table.columns_of(Content.TEXT)
    if not texts or len(numeric + texts) > MOST_COLUMNS:
        return None
    figures = [c for c in numeric if not all(map(is_whole, table.column(c)))] or numeric[-1:]
    if len(figures) > 1:
        return None
    columns = {c: Categorical.of(table.column(c)) for c in sorted({*numeric, *texts} - {*figures})}
    unique = [c for c, own in columns.items() if len(own.texts) == len(table.body)]
    if any(
        word(table.names[c]) in ASSET_WORDS or not are_positions(columns[c].texts) for c in unique
    ):
        return None
    repeating = [c for c, own in columns.items() if 1 < len(own.texts) < len(table.body)]
    pairs = [(columns[a], columns[b]) for a, b in combinations(repeating, 2) if {a, b} & {*texts}]
    if not pairs:
        return None
    rows, across = max(
        pairs, key=lambda p: len(np.unique(p[0].codes * len(table.body) + p[1].codes))
    )
    shape = len(rows.texts), len(across.texts)
    limits.check_assets(max(shape) - 1)
    limits.check_factors(min(shape))
    given = read_numbers(table, figures, decimal, notes).values[:, 0]
    if np.isnan(given).any():
        place = table.place(int(np.isnan(given).argmax()), figures[0])
        raise BadInputError(f"There is a gap at {place}. Give a number, or remove the row.")

    def describe(row: int) -> str:
        first, second = rows.texts[rows.codes[row]], across.texts[across.codes[row]]
        return f"{quoted(first)} and {quoted(second)} ({table.body.place(row)})"

    values = pivoted(given, (rows.codes, across.codes), shape, describe, notes)
    notes.record(layout="a row for each entry")
    return LabelledNumbers(values, np.zeros(shape[1], bool), rows.texts, across.texts)
