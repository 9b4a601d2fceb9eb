"""Weights from a list of positions: two columns, a broker's export or a fund's holdings."""

from contextlib import suppress
from dataclasses import dataclass
from math import fsum, isclose

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.phrases import listed, quoted
from kfolio.data.reading.tables.header_terms import says_percent, word
from kfolio.data.reading.tables.listings import Listing
from kfolio.data.reading.tables.numbers import decimal_mark
from kfolio.data.reading.tables.position_columns import MixedCurrenciesError, PositionColumns
from kfolio.data.reading.tables.position_rows import (
    ROUNDING,
    amounts_in,
    as_printed,
    rows_with_figures,
    sums_by_name,
    total_rows,
    without_converted_totals,
)
from kfolio.data.reading.tables.repeated_rows import pools_accounts, trade_column

# Weights that pass 1 by more than this are coarser than market values, or are of several accounts.
COARSE = 0.001
# As fractions, weights add up to less than this even with leverage.
MOST_AS_FRACTIONS = 2.0
# Of a benchmark, as much as this may be under tickers that several companies share.
MOST_UNDER_SHARED_TICKERS = 0.01


@dataclass(frozen=True)
class Positions:
    """Signed fractions of the whole, of the market's assets and of names that it lacks."""

    weights: dict[str, float]
    unknown: dict[str, float]


@dataclass(frozen=True)
class _Amounts:
    """A figure for each of `rows`, and the figure for the whole unless they are market values."""

    rows: list[int]
    figures: Floats
    whole: float | None


def read_positions(listing: Listing, notes: Notes, of_benchmark: bool) -> Positions:
    amounts = _amounts(listing, notes, of_benchmark)
    totals = total_rows(listing, amounts.rows, amounts.figures)
    whole = amounts.whole or _whole_value(amounts.figures, totals, notes)
    weights, strays, in_cash = (
        {name: as_printed(amount / whole) for name, amount in found.items()}
        for found in sums_by_name(listing, amounts.rows, amounts.figures, totals, notes)
    )
    if in_cash:
        notes.warn(
            f"Read as cash: {listed([f'{quoted(n)} ({w:.2%})' for n, w in in_cash.items()])}."
        )
    namesakes = listing.namesakes()
    shared = sum(abs(weights.get(asset, 0)) for asset in namesakes)
    for sentence in namesakes.values():
        if not of_benchmark or shared > MOST_UNDER_SHARED_TICKERS:
            raise listing.shared_ticker(sentence)
        notes.warn(f"{sentence} It was given the weights of both.")
    return Positions(weights, strays)


def _amounts(listing: Listing, notes: Notes, of_benchmark: bool) -> _Amounts:
    columns = PositionColumns(listing, notes)
    if (weight := columns.weight(of_benchmark)) is not None:
        return _weights(listing, columns, weight, notes)
    if "value" not in listing.given and trade_column(listing) is not None:
        return _values(listing, _columns_of_trades(listing, columns), notes)
    values = columns.values()
    # Alone, a column headed "value" may be any kind of figure, as in a melted data frame.
    is_vague = len(listing.numeric) == 1 and not listing.given.keys() & {"value", "quantity"}
    if values and not (is_vague and word(listing.header[values[0]]) == "value"):
        return _values(listing, values, notes)
    if (quantity := columns.quantity()) is not None:
        raise BadInputError(
            f"The column {listing.titles([quantity])} counts shares, which give no weights without "
            "today's prices. Give `lots`, or a column of weights, values or prices. "
            + listing.named.advice("price")
        )
    numeric = listing.numeric
    if (
        len(numeric) > 1
        and not listing.header[numeric[0]].strip("#")
        and numeric[0] < listing.labels
    ):
        numeric = numeric[1:]
    if len(numeric) != 1:
        raise listing.unclear("weight", numeric)
    return _weights(listing, columns, numeric[0], notes)


def _columns_of_trades(listing: Listing, columns: PositionColumns) -> list[int]:
    """What was paid and received does not add up to what is held, but shares at one price do."""
    if pair := columns.quantity_and_price():
        assets = [listing.assets[row] for row in listing.known_rows]
        if len(set(zip(assets, listing.known_cells(pair[1]), strict=True))) == len(set(assets)):
            return pair
    raise BadInputError(
        "The file lists what was bought and sold, which gives no weights without one price for "
        f"each asset. Give `lots`, or a column of today's prices. {listing.named.advice('price')}"
    )


def _values(listing: Listing, columns: list[int], notes: Notes) -> _Amounts:
    roles = ["value"] if len(columns) == 1 else ["quantity", "price"]
    notes.record(**dict(zip(roles, map(listing.title, columns), strict=True)))
    rows = without_converted_totals(
        listing, rows_with_figures(listing, columns, notes), columns[-1]
    )
    pools_accounts(listing, rows, notes)
    return _Amounts(rows, amounts_in(listing, rows, columns, listing.decimal, notes)[0], None)


def _weights(listing: Listing, columns: PositionColumns, weight: int, notes: Notes) -> _Amounts:
    """Or market values, where the weights are incomplete or add up to too much."""
    title, used = listing.header[weight], [weight, *columns.titled_values[:1]]
    notes.record(weight=listing.title(weight))
    rows = rows_with_figures(listing, used, notes)
    decimal = listing.decimal or decimal_mark(listing.body.taking(rows), used)
    weights, has_percent_signs = amounts_in(listing, rows, [weight], decimal, notes)
    total = float(np.nansum(weights[~np.array(total_rows(listing, rows, weights))]))
    is_large = total > MOST_AS_FRACTIONS or (np.abs(weights) > MOST_AS_FRACTIONS).any()
    is_said = says_percent(title) and total > 1 + ROUNDING
    whole = 100.0 if (is_large or is_said) and not has_percent_signs else 1.0
    is_pooled = pools_accounts(listing, rows, notes)
    # Three accounts in fractions add up to 3, which would pass for percent.
    is_by_account = is_pooled and total > 1 + ROUNDING and not 0.5 < total / whole <= 1 + ROUNDING
    lacking = any(np.isnan(w) and listing.assets[r] for w, r in zip(weights, rows, strict=True))
    is_over = total > whole * (1 + COARSE)
    if weight in columns.titled_values:
        if lacking or total > 100 * (1 + ROUNDING):
            return _values(listing, [weight], notes)
    elif (lacking or is_over or is_by_account) and "weight" not in listing.given:
        # Weights that are merely coarse are better than values that cannot be added up.
        with suppress(*([] if lacking else [MixedCurrenciesError])):
            if values := columns.values(is_stated=not is_by_account):
                del notes.read_as["weight"]
                return _values(listing, values, notes)
    if is_by_account:
        raise BadInputError(
            f"The file has several accounts, and the weights add up to {total:.6g}. Send one "
            f"account, or market values in one currency. {listing.named.advice('value')}"
        )
    if total > 100 * (1 + ROUNDING):
        column = quoted(title) if title else weight + 1
        raise BadInputError(
            f"The figures of column {column} add up to {total:.6g}, so they are neither "
            "fractions nor percent. They may be money. "
            + listing.named.advice("value", listing.title(weight))
        )
    if not has_percent_signs and says_percent(title) != (whole == 100):
        unit = "percent" if whole == 100 else "fractions"
        notes.warn(f"The weights add up to {total:.6g}, so they were read as {unit}.")
    return _Amounts(rows, weights, whole)


def _whole_value(values: Floats, totals: list[bool], notes: Notes) -> float:
    held = np.nan_to_num(values[~np.array(totals)])
    whole = fsum(held.tolist())
    # Where shorts are printed as positive, the total may add them to the longs.
    is_gross = isclose(values[-1], np.abs(held).sum(), rel_tol=COARSE)
    if totals[-1] and values[-1] > whole * (1 + COARSE) and not is_gross:
        notes.warn(
            f"The total is {values[-1] - whole:,.2f} more than the rows. That counts as cash."
        )
        whole = float(values[-1])
    if whole <= 0:
        raise BadInputError(f"The market values add up to {whole:g}, but must add up to above 0.")
    return whole
