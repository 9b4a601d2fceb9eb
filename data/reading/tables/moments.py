"""Vectors of means and volatilities, and how they join a covariance or correlation matrix."""

from dataclasses import dataclass

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.phrases import listed, named, quoted
from kfolio.data.reading.tables.cells import Content, is_whole
from kfolio.data.reading.tables.header_terms import are_positions, names_means, names_volatility
from kfolio.data.reading.tables.labels import check_distinct, matches
from kfolio.data.reading.tables.numbers import read_numbers
from kfolio.data.reading.tables.table import Table


@dataclass(frozen=True)
class Vector:
    """A figure for each asset, already divided by 100 if it had percent signs."""

    values: Floats
    labels: list[str] | None = None
    percent_signs: bool = False


@dataclass(frozen=True)
class Vectors:
    means: Vector | None = None
    volatilities: Vector | None = None


def read_vectors(table: Table, count: int, decimal: DecimalMark | None, notes: Notes) -> Vectors:
    """Means for `count` assets down a column or along a row, and any volatilities beside them."""
    table.check_even()
    label_column = _label_column(table)
    columns = [column for column in table.value_columns() if column != label_column]
    if len(columns) > 1 and len(table.body) > 1 and are_positions(list(table.column(columns[0]))):
        del columns[0]
    row_labels = None if label_column is None else list(table.column(label_column))
    names = [table.names[column] for column in columns] if table.has_names else None
    numbers = read_numbers(table, columns, decimal, notes)
    rows = len(table.body)
    if len(columns) > 1 and (rows == 1 or (rows < count <= len(columns))):
        signs = bool(numbers.percent_signs.any())
        vectors = [Vector(row, names, signs) for row in numbers.values]
        return _choose(vectors, row_labels or [""] * rows)
    values = numbers.values
    if row_labels is None and rows == count + 1 and table.body.rows[0] == "0":
        values = values[1:]  # pandas heads a series that has no name with a 0.
    vectors = [
        Vector(column, row_labels, bool(signs))
        for column, signs in zip(values.T, numbers.percent_signs, strict=True)
    ]
    return _choose(vectors, names or [""] * len(columns))


def aligned(
    vector: Vector, assets: list[str] | None, count: int, what: str, notes: Notes
) -> Floats:
    """The figures in the order of the matrix, whose `assets` are None if it has no labels."""
    labels, values = vector.labels, vector.values
    found = matches(assets, labels) if assets and labels else {}
    if labels:
        check_distinct(labels, f"The {what}")
    whole = len(found) == count
    if assets and labels and (whole or _should_match(assets, labels, bool(found))):
        if not whole:
            missing = [asset for at, asset in enumerate(assets) if at not in found]
            raise BadInputError(
                f"The {what} have no entry for {named(missing)}; their labels are "
                f"{named(labels)}. Label them as the covariance is labelled."
            )
        if extra := sorted(set(range(len(labels))) - set(found.values())):
            left_out = named([labels[at] for at in extra])
            notes.warn(f"The covariance lacks these assets of the {what}: {left_out}.")
        notes.record(aligned_by="label")
        values = values[list(found.values())]
    elif len(values) != count:
        raise BadInputError(
            f"There are {len(values):,} {what} for a covariance of {count:,} assets. "
            "Give one for each asset."
        )
    elif assets or labels:
        notes.record(aligned_by="position")
        notes.warn(f"The {what} were paired with the covariance by position, for lack of labels.")
    if np.isnan(values).any():
        at = int(np.isnan(values).argmax())
        asset = quoted(assets[at]) if assets else at + 1
        raise BadInputError(f"The {what} have a gap or NaN for asset {asset}. Give a number.")
    return values


def _should_match(assets: list[str], labels: list[str], overlap: bool) -> bool:
    return not are_positions(labels) and (overlap or not are_positions(assets))


def _label_column(table: Table) -> int | None:
    texts = table.columns_of(Content.TEXT) + table.columns_of(Content.DATE)
    for column in texts[:5]:
        if len(set(table.column(column))) == len(table.body):
            return column
    columns = table.value_columns()
    if len(columns) > 1 and (len(table.body) > 1 or (table.has_names and not table.names[0])):
        cells = list(table.column(columns[0]))
        if all(is_whole(cell) or any(map(str.isupper, cell)) for cell in cells):
            return columns[0]
    return texts[0] if texts and texts[0] < columns[0] else None


def _choose(vectors: list[Vector], titles: list[str]) -> Vectors:
    risks = [at for at, title in enumerate(titles) if names_volatility(title)]
    others = [at for at in range(len(vectors)) if at not in risks]
    means = others if len(others) == 1 else [at for at in others if names_means(titles[at])]
    if len(means) != 1:
        found = listed([quoted(title) if title else "one with no name" for title in titles])
        raise BadInputError(
            f"It is not clear which figures are the expected returns, among: {found}. "
            "Keep one column or row, or name it mean."
        )
    return Vectors(vectors[means[0]], vectors[risks[0]] if risks else None)
