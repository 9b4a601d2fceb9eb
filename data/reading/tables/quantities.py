"""The shares held, from a broker's list of positions."""

from dataclasses import dataclass

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.tables.listings import Listing
from kfolio.data.reading.tables.numbers import decimal_mark, read_numbers
from kfolio.data.reading.tables.position_columns import PositionColumns
from kfolio.data.reading.tables.position_rows import (
    as_printed,
    rows_with_figures,
    sums_by_name,
    table_of,
    total_rows,
)
from kfolio.data.reading.tables.repeated_rows import pools_accounts, signed


@dataclass(frozen=True)
class Quantities:
    """Signed shares of the market's assets, and the names held that it lacks."""

    shares: dict[str, float]
    unknown: list[str]


def read_quantities(listing: Listing, decimal: DecimalMark | None, notes: Notes) -> Quantities:
    column = PositionColumns(listing, decimal, notes).quantity()
    if column is None:
        raise BadInputError(
            "With `lots`, holdings are shares, but no column of numbers is known to count them. "
            f"Name one quantity or shares, or give its title in `{listing.named.option}`."
        )
    notes.record(quantity=listing.title(column))
    for sentence in listing.namesakes().values():
        raise listing.shared_ticker(sentence)
    rows = rows_with_figures(listing, [column], notes)
    pools_accounts(listing, rows, notes)
    table = table_of(listing, rows)
    # 1.000 shares are one or a thousand, and it is mostly the prices beside them that tell.
    decimal = decimal or decimal_mark(
        table.body, listing.numeric or [column], may_all_be_large=True
    )
    numbers = read_numbers(table, [column], decimal, notes)
    if numbers.percent_signs[0]:
        raise BadInputError(
            f"The column {quoted(listing.header[column])} has percents, but `lots` needs shares."
        )
    amounts = signed(listing, rows, numbers.values[:, 0].clip(-1e100, 1e100), notes)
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
