"""The shares held, from a broker's list of positions."""

import re
from dataclasses import dataclass, replace
from math import fsum

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.notes import Notes
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.tables.listings import Listing
from kfolio.data.reading.tables.numbers import decimal_mark, read_numbers
from kfolio.data.reading.tables.position_columns import PositionColumns
from kfolio.data.reading.tables.position_rows import (
    amounts_in,
    as_printed,
    is_cash,
    label_of,
    may_be_total,
    rows_with_figures,
    sums_by_name,
    table_of,
    total_rows,
)
from kfolio.data.reading.tables.repeated_rows import pools_accounts

_CURRENCY = re.compile(r"[A-Za-z]{3}")


@dataclass(frozen=True)
class Quantities:
    """Signed shares of the market's assets, and of names that it lacks. `cash` is money."""

    shares: dict[str, float]
    unknown: dict[str, float]
    cash: float | None


def read_quantities(listing: Listing, notes: Notes, with_cash: bool = False) -> Quantities:
    column = PositionColumns(listing, notes).quantity()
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
    # 1.000 shares are one or a thousand, and it is mostly the prices beside them that tell.
    decimal = listing.decimal or decimal_mark(
        listing.body.taking(rows), listing.numeric or [column], may_all_be_large=True
    )
    amounts, has_percent_signs = amounts_in(listing, rows, [column], decimal, notes)
    if has_percent_signs:
        raise BadInputError(
            f"The column {quoted(listing.header[column])} has percents, but `lots` needs shares."
        )
    names = (listing.assets[row] for row in np.array(rows)[np.isnan(amounts)])
    if blank := [name for name in names if name]:
        raise BadInputError(
            f"There is no quantity for {named(blank)}. Give each one, or 0 if it is not held."
        )
    skipped = total_rows(listing, rows, amounts)
    if with_cash:
        skipped = [flag or is_cash(listing, row) for flag, row in zip(skipped, rows, strict=True)]
    known, unknown, cash = sums_by_name(listing, rows, amounts, skipped, notes)
    if cash:
        labels = named(list(cash))
        notes.warn(f"Passed over as cash, which `lots.capital` or `lots.cash` must have: {labels}.")
    shares = {name: as_printed(amount) for name, amount in known.items()}
    money = _cash(replace(listing, decimal=decimal), column, notes) if with_cash else None
    return Quantities(shares, {name: amount for name, amount in unknown.items() if amount}, money)


def _cash(listing: Listing, quantity: int, notes: Notes) -> float:
    """A row of cash has a market value, or else a quantity, which is at a price of 1 by default."""
    columns = PositionColumns(listing, notes).values() or [quantity]
    # The rows were warned of when their shares were read.
    rows = rows_with_figures(listing, [quantity, *columns], Notes())
    figures = read_numbers(
        table_of(listing, rows), [quantity, *columns], listing.decimal, Notes()
    ).values
    quantities, values = figures[:, 0], figures[:, 1:].clip(-1e100, 1e100).prod(axis=1)
    amounts = np.where(np.isnan(values), quantities, values)
    totals = total_rows(listing, rows, amounts)
    found = {
        row: amount
        for row, amount, is_total in zip(rows, amounts.tolist(), totals, strict=True)
        if is_cash(listing, row) and not (is_total or np.isnan(amount))
    }
    # Beside other rows of cash, one that is called a total is theirs.
    found = {row: found[row] for row in found if not may_be_total(listing, row)} or found
    labels = [label_of(listing, row) for row in found]
    currencies = sorted({label.upper() for label in labels if _CURRENCY.fullmatch(label)})
    if len(currencies) > 1 and columns == [quantity]:
        raise BadInputError(
            f"The cash is in several currencies ({named(currencies)}), which cannot be added up. "
            "Give `lots.cash`, in the currency of the prices."
        )
    cash = as_printed(fsum(found.values()))
    if found:
        notes.warn(f"`lots.cash` was read as {cash:,.15g}, from {named(labels)}.")
    else:
        notes.warn("No row has cash, so `lots.cash` is 0.")
    return cash
