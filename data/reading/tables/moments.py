"""Vectors of means and volatilities, and how they join a covariance or correlation matrix."""

from dataclasses import dataclass, replace

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.phrases import listed, named, quoted
from kfolio.data.reading.tables.cells import Content, is_whole
from kfolio.data.reading.tables.header_terms import (
    are_positions,
    names_means,
    names_volatility,
    says_percent,
)
from kfolio.data.reading.tables.labels import check_distinct, matches
from kfolio.data.reading.tables.numbers import read_numbers
from kfolio.data.reading.tables.table import Table

# Beyond these, figures whose title says percent are not fractions.
LARGEST_MEAN, LARGEST_VOLATILITY = 0.25, 1.0


@dataclass(frozen=True)
class LabelledVector:
    """A figure for each asset, already divided by 100 if it had percent signs."""

    values: Floats
    labels: list[str] | None = None
    percent_signs: bool = False
    title: str = ""


@dataclass(frozen=True)
class Vectors:
    means: LabelledVector | None = None
    volatilities: LabelledVector | None = None


def read_vectors(table: Table, count: int, decimal: DecimalMark | None, notes: Notes) -> Vectors:
    """Means for `count` assets, and any volatilities beside them."""
    vectors = every_vector(table, count, decimal, notes)
    risks = [vector for vector in vectors if names_volatility(vector.title)]
    others = [vector for vector in vectors if not names_volatility(vector.title)]
    means = others if len(others) == 1 else [v for v in others if names_means(v.title)]
    if len(means) != 1:
        raise unclear(vectors, "expected returns", "mean")
    return Vectors(means[0], risks[0] if risks else None)


def unclear(vectors: list[LabelledVector], what: str, name: str) -> BadInputError:
    found = listed([quoted(v.title) if v.title else "one with no name" for v in vectors])
    return BadInputError(
        f"It is not clear which figures are the {what}, among: {found}. "
        f"Keep one column or row, or name it {name}."
    )


def every_vector(
    table: Table, count: int, decimal: DecimalMark | None, notes: Notes
) -> list[LabelledVector]:
    """Each column or each row of figures for `count` assets."""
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
        titled = zip(numbers.values, row_labels or [""] * rows, strict=True)
        return [LabelledVector(row, names, signs, title) for row, title in titled]
    values = numbers.values
    if row_labels is None and rows == count + 1 and table.body.rows[0] == "0":
        values = values[1:]  # pandas heads a series that has no name with a 0.
    return [
        LabelledVector(
            values[:, at], row_labels, bool(numbers.percent_signs[at]), table.names[column]
        )
        for at, column in enumerate(columns)
    ]


def aligned(
    vector: LabelledVector,
    assets: list[str] | None,
    count: int,
    what: str,
    notes: Notes,
    of: str = "covariance",
    index: str | None = None,
) -> LabelledVector:
    """The vector in the order of `assets`, or by position if labels are lacking.

    `what` and `of` name the vector and its table in messages. The `index` may lack a value, as NaN.
    """
    labels, values = vector.labels, vector.values
    spared = next(iter(matches([index or ""], assets or ()).values()), None)
    if assets and labels and spared is not None and not matches([assets[spared]], labels):
        labels, values = [*labels, assets[spared]], np.append(values, np.nan)
    found = matches(assets, labels) if assets and labels else {}
    if labels:
        check_distinct(labels, f"The {what}")
    whole = len(found) == count
    are_names = not are_positions(labels or ()) and (found or not are_positions(assets or ()))
    if assets and labels and (whole or are_names):
        if not whole:
            missing = [asset for at, asset in enumerate(assets) if at not in found]
            raise BadInputError(
                f"The {what} have no entry for {named(missing)}; their labels are "
                f"{named(labels)}. Label them as the {of} is labelled."
            )
        if extra := sorted(set(range(len(labels))) - set(found.values())):
            left_out = named([labels[at] for at in extra])
            notes.warn(f"The {of} lacks these assets of the {what}: {left_out}.")
        notes.record(aligned_by="label")
        values = values[list(found.values())]
    elif len(values) != count:
        raise BadInputError(
            f"There are {len(values):,} {what} for a {of} of {count:,} assets. "
            "Give one for each asset."
        )
    elif assets or labels:
        notes.record(aligned_by="position")
        notes.warn(f"The {what} were paired with the {of} by position, for lack of labels.")
    if (gaps := np.isnan(values) & (np.arange(count) != spared)).any():
        at = int(gaps.argmax())
        asset = quoted(assets[at]) if assets else at + 1
        raise BadInputError(f"The {what} have a gap or NaN for asset {asset}. Give a number.")
    return replace(vector, values=values)


def in_fractions(
    vector: LabelledVector, percent: bool | None, largest: float, notes: Notes
) -> Floats:
    """Divides by 100 if the option or the title says percent, or else returns the same array.

    A spreadsheet keeps 6.1% as 0.061, so a title counts only if some value exceeds `largest`.
    """
    if percent is None and not vector.percent_signs and says_percent(vector.title):
        percent = bool((np.abs(vector.values) > largest).any())
        if not percent:
            notes.warn(
                f"The figures of {quoted(vector.title)} are small, so they were read as fractions. "
                "If they are in percent, set `percent`."
            )
    return vector.values / 100 if percent and not vector.percent_signs else vector.values


def squared(volatilities: Floats) -> Floats:
    """Squares volatilities but keeps their signs, so that a negative one is refused later."""
    return np.asarray(volatilities * np.abs(volatilities.clip(-1e100, 1e100)))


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
