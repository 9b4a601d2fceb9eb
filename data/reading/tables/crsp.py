"""The conventions of CRSP's files, which are recognised by their column titles."""

import re
from collections.abc import Sequence

import numpy as np

from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.reading.tables.grid import Categorical
from kfolio.data.reading.tables.header_terms import word
from kfolio.data.reading.tables.numbers import Numbers, read_numbers
from kfolio.data.reading.tables.table import Table

_PRICES = {"prc", "altprc", "dlyprc", "mthprc"}
_RETURNS = {"ret", "retx", "dlyret", "mthret"}
_PERMNO = re.compile(r"[1-9]\d{4}")
# Each gives a reason why a return is missing.
_LETTER_CODE = re.compile("[A-Z]")
_NUMBER_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)


def read_values(
    table: Table, columns: Sequence[int], decimal: DecimalMark | None, notes: Notes
) -> Numbers:
    """Reads numbers, taking RET's codes for gaps and a negative PRC as a positive price."""
    words = {word(table.names[column]) for column in columns}
    has_codes = words <= _RETURNS or all(map(_PERMNO.fullmatch, words))
    numbers = read_numbers(table, columns, decimal, notes, _LETTER_CODE if has_codes else None)
    values = numbers.values
    if words <= _RETURNS:
        coded = np.isin(values, _NUMBER_CODES)
        # Among returns in percent, -55 could be a return.
        if not (values[~coded] < -1).any():
            values[coded] = np.nan
    if words <= _PRICES and (values < 0).any():
        notes.record(negative_prices="midpoints of bid and ask, read as positive")
        np.abs(values, out=values)
    return numbers


def lasting_labels(table: Table, labels: int, notes: Notes) -> int:
    """The column that names the assets: PERMNO if a ticker changes, is shared or is missing."""
    permno = next(
        (c for c, name in enumerate(table.names) if word(name).endswith("permno")), labels
    )
    if permno == labels:
        return labels
    tickers, numbers = Categorical.of(table.column(labels)), Categorical.of(table.column(permno))
    # Both number their texts in order of appearance, so equal codes mean one ticker for each.
    if "" in numbers.texts or ("" not in tickers.texts and (tickers.codes == numbers.codes).all()):
        return labels
    notes.warn(
        f"Assets are named by {table.title(permno)}, since {table.title(labels)} does not give "
        "each one name of its own."
    )
    return permno
