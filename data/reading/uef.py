"""An unconstrained efficient frontier that a user supplies."""

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.covariance import check_size
from kfolio.data.market import Floats, read_only
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.reading.arrays import Matrix, checked_matrix
from kfolio.data.reading.tables.header_terms import (
    are_positions,
    names_means,
    names_volatility,
    word,
)
from kfolio.data.reading.tables.moments import squared
from kfolio.data.reading.tables.numbers import read_numbers
from kfolio.data.reading.tables.table import Table

# Published frontiers are rounded, and are flat at their least risky end.
VARIANCE_TOLERANCE = 1e-6


def checked_uef(points: Matrix, field: str = "uef") -> Floats:
    """Distinct rows of (return, variance) by rising return, from such rows in any order."""
    uef = checked_matrix(points, field)
    if uef.shape[1] != 2:
        raise BadInputError(
            f"`{field}` has {uef.shape[1]} values in each point. Give [return, variance] pairs."
        )
    check_size(uef, field)
    if uef[:, 1].min() < 0:
        raise BadInputError(
            f"`{field}` has the negative variance {uef[:, 1].min():g}. "
            "Give [return, variance] pairs, in that order."
        )
    uef = uef[np.lexsort((uef[:, 1], uef[:, 0]))]
    uef = uef[np.diff(uef[:, 0], prepend=-np.inf) > 0]
    if len(uef) < 2:
        raise BadInputError(f"`{field}` needs at least two points with different returns.")
    falls = np.flatnonzero(uef[1:, 1] < uef[:-1, 1] * (1 - VARIANCE_TOLERANCE))
    if falls.size:
        lower, higher = uef[falls[-1]].tolist(), uef[falls[-1] + 1].tolist()
        raise BadInputError(
            f"`{field}` is not an efficient frontier: the point {higher} has more return and less "
            f"variance than {lower}. Remove the dominated points."
        )
    uef[:, 1] = np.maximum.accumulate(uef[:, 1])
    return read_only(uef)


def read_uef(table: Table, decimal: DecimalMark | None, notes: Notes) -> Floats:
    """Return and then variance, unless the header names them otherwise."""
    table.check_even()
    columns = table.value_columns()
    if len(columns) == 3 and are_positions(list(table.column(columns[0]))):
        columns = columns[1:]
    if len(columns) != 2:
        raise BadInputError(
            f"There are {len(columns)} columns of numbers. Give two: return and variance."
        )
    first, second = (table.names[column] for column in columns)
    if names_means(second) or names_volatility(first) or word(first).startswith("var"):
        columns.reverse()
    risk = table.names[columns[1]]
    if word(risk) == "risk":
        raise BadInputError("A column is named risk. Rename it as variance or volatility.")
    points = read_numbers(table, columns, decimal, notes).values
    if names_volatility(risk):
        notes.record(risk="volatility, squared")
        points[:, 1] = squared(points[:, 1])
    return checked_uef(points, "uef_file")
