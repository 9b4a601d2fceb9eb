"""A factor model from its three tables, aligned by label."""

from dataclasses import replace

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.formats.document import FactorDocument
from kfolio.data.reading.tables.cells import Content, is_whole
from kfolio.data.reading.tables.header_terms import (
    ASSET_WORDS,
    CODE_WORDS,
    are_positions,
    is_unnamed,
    names_volatility,
    word,
)
from kfolio.data.reading.tables.labels import check_distinct, matches
from kfolio.data.reading.tables.matrix import Square, numbers_rows
from kfolio.data.reading.tables.moments import (
    LARGEST_VOLATILITY,
    aligned,
    every_vector,
    in_fractions,
    squared,
    unclear,
)
from kfolio.data.reading.tables.numbers import read_numbers
from kfolio.data.reading.tables.table import Table


def read_loadings(table: Table, reading: Reading, limits: Limits, notes: Notes) -> FactorDocument:
    """Taken to have a row for each asset, until the factors' covariance says otherwise."""
    table.check_even()
    labels = _label_column(table)
    columns = [column for column in table.value_columns() if column != labels]
    if len(columns) > 1 and table.has_names and labels is not None and columns[0] < labels:
        columns = columns[numbers_rows(table, columns[0], labels) :]
    if not columns:
        raise BadInputError("The table has no loadings. Give it a column for each factor.")
    limits.check_assets(max(len(table.body), len(columns)) - 1)
    limits.check_factors(min(len(table.body), len(columns)))
    values = read_numbers(table, columns, reading.decimal, notes).values
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise BadInputError(
            f"The loadings have a gap at {table.place(row, columns[column])}. Write 0 for none."
        )
    assets = None if labels is None else list(table.column(labels))
    factors = [table.names[column] for column in columns] if table.has_names else None
    check_distinct(assets or (), "The rows of the loadings")
    check_distinct(factors or (), "The columns of the loadings")
    return FactorDocument(values, assets=assets, factors=factors)


def with_covariance(model: FactorDocument, square: Square, notes: Notes) -> FactorDocument:
    """The loadings are turned over if their rows, and not their columns, are the factors."""
    offered, size = square.assets, len(square.values)
    rows, columns = model.loadings.shape
    down, across = (len(matches(own or (), offered or ())) for own in (model.assets, model.factors))
    if rows == size and (down > across or (not across and columns != size and down == size)):
        model = replace(
            model, loadings=model.loadings.T, assets=model.factors, factors=model.assets
        )
        notes.record(layout="a row for each factor")
    wanted, values = model.factors, square.values
    found = matches(wanted or (), offered or ())
    if (
        wanted
        and offered
        and (len(found) == size or not any(map(are_positions, (wanted, offered))))
    ):
        strays = [name for at, name in enumerate(wanted) if at not in found]
        strays += [name for at, name in enumerate(offered) if at not in found.values()]
        if strays:
            raise BadInputError(
                f"The loadings and the factor covariance disagree: {named(strays)} found in one "
                "only. Label the factors alike in both."
            )
        values = values[np.ix_(list(found.values()), list(found.values()))]
    elif wanted or offered:
        notes.warn("The factors were paired with the loadings by position, for lack of labels.")
    usable = [
        names for names in (wanted, offered) if names and len(names) == model.loadings.shape[1]
    ]
    return replace(model, covariance=values, factors=min(usable, key=are_positions, default=None))


def with_specific_variances(
    model: FactorDocument, table: Table, reading: Reading, notes: Notes
) -> FactorDocument:
    """A column that is named as volatilities is squared."""
    count = len(model.loadings)
    vectors = every_vector(table, count, reading.decimal, notes)
    variances = [vector for vector in vectors if "var" in word(vector.title)]
    risks = [
        v for v in vectors if names_volatility(v.title) or word(v.title).endswith(("risk", "vol"))
    ]
    chosen = variances or risks or vectors
    if len(chosen) != 1:
        raise unclear(vectors, "specific variances", "variance")
    vector = chosen[0]
    values = aligned(vector, model.assets, count, "specific variances", notes, "table of loadings")
    if risks and not variances:
        notes.record(risk="volatility, squared")
        values = squared(
            in_fractions(replace(vector, values=values), reading.percent, LARGEST_VOLATILITY, notes)
        )
        notes.warn(f"{quoted(vector.title)} was read as volatilities, and squared.")
    elif reading.percent and not vector.percent_signs:
        values = values / 100**2
    return replace(model, specific_variances=values, assets=model.assets or vector.labels)


def _label_column(table: Table) -> int | None:
    """Text that tells the rows apart, or whole numbers in the corner, such as 7203."""
    first = table.value_columns()[0]
    titled = [c for c in range(first + 1) if word(table.names[c]) in (*ASSET_WORDS, *CODE_WORDS)]
    texts = table.columns_of(Content.TEXT)[:5]
    cornered = [first] if table.has_names and is_unnamed(table.names[first]) else []
    for column in [*titled, *texts, *cornered]:
        cells = list(table.column(column))
        is_label = column != first or all(is_whole(c) or any(map(str.isupper, c)) for c in cells)
        if is_label and len(set(cells)) == len(cells):
            return column
    return texts[0] if texts else None
