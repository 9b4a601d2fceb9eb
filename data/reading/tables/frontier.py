"""An unconstrained efficient frontier in a table."""

from kfolio.data.errors import BadInputError
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.reading.tables.header_terms import (
    are_positions,
    names_means,
    names_volatility,
    word,
)
from kfolio.data.reading.tables.moments import squared
from kfolio.data.reading.tables.numbers import read_numbers
from kfolio.data.reading.tables.table import Table
from kfolio.data.reading.uef import checked_uef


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
