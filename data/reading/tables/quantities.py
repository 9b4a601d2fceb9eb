"""The shares held, from a broker's list of positions."""

import re
from dataclasses import dataclass

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.tables.header_terms import word
from kfolio.data.reading.tables.listings import Listing
from kfolio.data.reading.tables.numbers import decimal_mark, read_numbers
from kfolio.data.reading.tables.position_rows import (
    as_printed,
    numeric_columns,
    rows_with_figures,
    signed_by_side,
    sums_by_name,
    table_of,
    total_rows,
)
from kfolio.data.reading.tables.positions import QUANTITY, says_weight_or_value

_NOT_HELD = re.compile(r"price|cost|gain|loss|change|chng|target|outstanding|order|pending|id$")
_PART_OF_HELD = re.compile(
    r"avail|free|settled|pledged|frozen|locked|loan|lent|prior|可用|冻结|가능"
)


@dataclass(frozen=True)
class Quantities:
    """Signed shares of the market's assets, and the names held that it lacks."""

    shares: dict[str, float]
    unknown: list[str]


def read_quantities(listing: Listing, decimal: DecimalMark | None, notes: Notes) -> Quantities:
    column = _column(listing, notes)
    rows = rows_with_figures(listing, [column], notes)
    table = table_of(listing, rows)
    # 1.000 shares are one or a thousand, and it is mostly the prices beside them that tell.
    decimal = decimal or decimal_mark(table.body, numeric_columns(listing), may_all_be_large=True)
    numbers = read_numbers(table, [column], decimal, notes)
    if numbers.percent_signs[0]:
        raise BadInputError(
            f"The column {quoted(listing.header[column])} has percents, but `lots` needs shares."
        )
    amounts = signed_by_side(listing, rows, numbers.values[:, 0].clip(-1e100, 1e100))
    names = (listing.assets[row] for row in np.array(rows)[np.isnan(amounts)])
    if blank := [name for name in names if name]:
        raise BadInputError(
            f"There is no quantity for {named(blank)}. Give each one, or 0 if it is not held."
        )
    totals = total_rows(listing, rows, amounts)
    known, unknown, cash = sums_by_name(listing, rows, amounts, totals, notes)
    if cash:
        notes.warn(f"Passed over as cash, which `lots.capital` must include: {named(list(cash))}.")
    shares = {name: as_printed(amount) for name, amount in known.items()}
    return Quantities(shares, [name for name, amount in unknown.items() if amount])


def _column(listing: Listing, notes: Notes) -> int:
    """Only its title tells shares from percents or money, and a wrong guess would be traded."""
    titles = {column: listing.header[column] for column in numeric_columns(listing)}
    found = [
        column
        for column, title in titles.items()
        if QUANTITY.search(word(title))
        and not (_NOT_HELD.search(word(title)) or says_weight_or_value(title))
    ]
    if not found:
        raise BadInputError(
            "With `lots`, holdings are shares, but no column of numbers is named for them. Name "
            "one quantity or shares."
        )
    column = min(found, key=lambda column: bool(_PART_OF_HELD.search(word(titles[column]))))
    if len(found) > 1:
        notes.warn(f"Of several columns of quantities, {quoted(titles[column])} was read.")
    return column
