"""A covariance or correlation matrix in a table, with any rows or columns of means beside it."""

from dataclasses import dataclass

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.tables.cells import Content, is_whole
from kfolio.data.reading.tables.header_terms import (
    ASSET_WORDS,
    are_positions,
    is_unnamed,
    names_means,
    names_time,
    names_volatility,
    word,
)
from kfolio.data.reading.tables.labels import check_distinct, matches
from kfolio.data.reading.tables.moments import LabelledVector, Vectors
from kfolio.data.reading.tables.numbers import LabelledNumbers, read_numbers
from kfolio.data.reading.tables.table import Table

# Means, volatilities, a total and the rows' numbers.
MOST_EXTRAS = 4
_TOTALS = ("total", "totals", "sum")
_NAMELESS = ("", "0", "x")


@dataclass(frozen=True)
class LabelledMatrix:
    values: Floats
    assets: list[str] | None
    beside: Vectors


def read_matrix(
    table: Table,
    certain: bool,
    decimal: DecimalMark | None,
    limits: Limits,
    notes: Notes,
    likely: bool = False,
) -> LabelledMatrix | None:
    """Reads a matrix of assets by assets. Any other table gives None, or an error if `certain`.

    With `likely`, as when means come with it, any square table with no dates is taken for one.
    """
    rows, columns = len(table.body), table.value_columns()
    if abs(rows - len(columns)) > MOST_EXTRAS + 1 or not (certain or likely or _is_undated(table)):
        if certain:
            raise _not_square(rows, len(columns))
        return None
    limits.check_assets(min(rows, len(columns) - 1) - MOST_EXTRAS)
    block = _block(table, decimal, notes)
    certain |= likely and _is_undated(table) and len(block.row_labels) == len(block.column_labels)
    pairs = matches(block.column_labels, block.row_labels)
    by_label = _are_labelled_alike(block, len(pairs))
    if by_label:
        check_distinct(block.column_labels, "The covariance's columns")
        check_distinct(block.row_labels, "The covariance's rows")
        kept_rows, kept_columns = list(pairs.values()), list(pairs)
    elif found := _by_position(block, certain):
        kept_rows, kept_columns = found
    elif certain:
        raise _not_square(*block.values.shape)
    else:
        return None
    limits.check_assets(len(kept_rows))
    assets = _assets(block, kept_rows, kept_columns, by_label, notes)
    values = _completed(block.values[np.ix_(kept_rows, kept_columns)], assets, notes)
    notes.record(layout="matrix")
    return LabelledMatrix(values, assets, _beside(block, kept_rows, kept_columns, notes))


def _are_labelled_alike(block: LabelledNumbers, shared: int) -> bool:
    """Whether rows and columns share their labels. Mere numbering on both sides does not count."""
    size = min(block.values.shape)
    numbered = are_positions(block.column_labels) + are_positions(block.row_labels)
    return shared == size if numbered == 1 else not numbered and 2 * shared >= size


def _is_undated(table: Table) -> bool:
    return Content.DATE not in table.contents and not names_time(table.names[0])


def _not_square(rows: int, columns: int) -> BadInputError:
    return BadInputError(
        f"A covariance is square and symmetric, but the table has {rows:,} rows and {columns:,} "
        "columns of numbers. For prices or returns, do not set `kind` to covariance."
    )


def _block(table: Table, decimal: DecimalMark | None, notes: Notes) -> LabelledNumbers:
    labels = _label_column(table)
    columns = [column for column in table.value_columns() if column != labels]
    row_labels = [""] * len(table.body) if labels is None else list(table.column(labels))
    paired = matches([table.names[column] for column in columns], row_labels)
    if len(paired) > 1 or len(columns) > len(row_labels):
        ends = {columns[at] for at in {0, 1 % len(columns), len(columns) - 1} - set(paired)}
        columns = [c for c in columns if c not in ends or not numbers_rows(table, c, labels)]
    numbers = read_numbers(table, columns, decimal, notes)
    names = [table.names[column] for column in columns]
    return LabelledNumbers(numbers.values, numbers.percent_signs, row_labels, names)


def numbers_rows(table: Table, column: int, labels: int | None) -> bool:
    """Whether a column is 1, 2, 3 in any order, or any whole numbers to the left of `labels`."""
    name = table.names[column]
    cells = [cell for cell in table.column(column) if cell]
    if names_means(name) or names_volatility(name) or len(cells) < 2:
        return False
    if not all(map(is_whole, cells)):
        return False
    steps = np.diff(sorted(float(cell[:20]) for cell in cells))
    return bool(steps.all() if column < (labels or 0) else (steps == 1).all())


def _label_column(table: Table) -> int | None:
    values = table.value_columns()
    texts = table.columns_of(Content.TEXT) + table.columns_of(Content.DATE)
    ends = [values[0], values[-1]] if len(values) > 1 else []
    for column in texts[:5] + ends:
        cells = list(table.column(column))
        others = table.names[:column] + table.names[column + 1 :]
        name = table.names[column]
        is_corner = table.has_names and (is_unnamed(name) or word(name) in ASSET_WORDS)
        if (column in texts or is_corner or name not in cells) and (
            2 * len(matches(cells, others)) > len(cells)
        ):
            return column
        if column in texts and len(set(cells)) == len(cells):
            return column
        if is_corner and are_positions(cells):
            return column
    return None


def _by_position(block: LabelledNumbers, certain: bool) -> tuple[list[int], list[int]] | None:
    """The rows and columns of the matrix, which stand before or after any extra ones."""
    height, width = block.values.shape
    size = min(height, width)
    rows, columns = range(height), range(width)
    options = [(rows[:size], columns[:size]), (rows[-size:], columns[-size:])]
    for kept_rows, kept_columns in options:
        extra_labels = [block.row_labels[at] for at in rows if at not in kept_rows]
        extra_labels += [block.column_labels[at] for at in columns if at not in kept_columns]
        says_means = any(map(names_means, extra_labels))
        square = block.values[kept_rows[0] :, kept_columns[0] :][:size, :size]
        if _is_mostly_symmetric(square) and (certain or size > 1 or says_means):
            if not certain and abs(height - width) > 1 and not says_means:
                return None
            return list(kept_rows), list(kept_columns)
    return (list(rows), list(columns)) if certain and height == width else None


def _is_mostly_symmetric(square: Floats) -> bool:
    """Allows a few faults, so that they are reported later, and a triangle that is left empty."""
    corner = square[:200, :200]
    below = np.tril_indices(len(corner), -1)
    lower, upper = corner[below], corner.T[below]
    if not (np.diag(corner) >= 0).mean() > 0.5:
        return False
    if np.isnan(upper).all() or np.isnan(lower).all() or (len(corner) > 2 and not upper.any()):
        return True
    return bool(np.isclose(lower, upper, rtol=1e-4, atol=0).mean() > 0.6)


def _assets(
    block: LabelledNumbers, rows: list[int], columns: list[int], by_label: bool, notes: Notes
) -> list[str] | None:
    across = [block.column_labels[column] for column in columns]
    down = [block.row_labels[row] for row in rows]
    if by_label:
        mangled_by_r = all(label[0] == "X" or "." in label for label in set(across) - set(down))
        return down if mangled_by_r else across
    usable = [labels for labels in (across, down) if all(labels)]
    if len(usable) == 2 and not any(map(are_positions, usable)):
        notes.warn(
            "The covariance's rows and columns have different labels. They were paired by position."
        )
    return min(usable, key=are_positions, default=None)


def _completed(values: Floats, assets: list[str] | None, notes: Notes) -> Floats:
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    if (np.tril(gaps).any() and np.triu(gaps).any()) or 2 * gaps.sum() != gaps.size - len(gaps):
        cell = np.argwhere(gaps & gaps.T if (gaps & gaps.T).any() else gaps)[0]
        first, second = (quoted(assets[at]) if assets else at + 1 for at in cell)
        raise BadInputError(
            f"The covariance is ragged, or has a gap or NaN, for assets {first} and {second}. "
            "Give the whole matrix, or exactly one triangle of it."
        )
    notes.record(triangle="lower" if gaps[0, -1] else "upper")
    return np.where(gaps, values.T, values)


def _beside(block: LabelledNumbers, rows: list[int], columns: list[int], notes: Notes) -> Vectors:
    """The means and volatilities in the rows and columns outside the matrix."""
    extras = [
        (block.column_labels[at], block.values[rows, at], bool(block.percent_signs[at]))
        for at in sorted(set(range(len(block.column_labels))) - set(columns))
    ] + [
        (block.row_labels[at], block.values[at, columns], bool(block.percent_signs[columns].any()))
        for at in sorted(set(range(len(block.row_labels))) - set(rows))
    ]
    found: dict[str, LabelledVector] = {}
    strays = []
    # A label that says what it holds goes before one that says nothing.
    for label, values, percent_signs in sorted(
        extras, key=lambda extra: word(extra[0]) in _NAMELESS
    ):
        is_means = names_means(label) or word(label) in _NAMELESS
        if word(label) in _NAMELESS and len(values) > 1 and (np.diff(values) == 1).all():
            continue
        role = "volatilities" if names_volatility(label) else "means" if is_means else None
        if role and role not in found:
            found[role] = LabelledVector(values, None, percent_signs, label)
            notes.record(**{f"{role}_from": label or "the extra row or column"})
        elif word(label) not in _TOTALS and not np.isnan(values).all():
            strays.append(label)
    if strays:
        raise BadInputError(
            f"The covariance's rows and columns do not match: {named(strays)} found on one side "
            "only. Label both sides alike. If these are the expected returns, label them mean."
        )
    return Vectors(**found)
