"""Weights from a list of positions: two columns, a broker's export or a fund's holdings."""

import re
from dataclasses import dataclass
from math import fsum, isclose

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.phrases import listed, quoted
from kfolio.data.reading.tables.header_terms import PRICE_FIELDS, field_of, says_percent, word
from kfolio.data.reading.tables.listings import Listing
from kfolio.data.reading.tables.numbers import read_numbers
from kfolio.data.reading.tables.position_rows import (
    ROUNDING,
    as_printed,
    numeric_columns,
    rows_with_figures,
    signed_by_side,
    sums_by_name,
    table_of,
    total_rows,
)
from kfolio.data.reading.tables.table import Table

# Weights that pass 1 by more than this are coarser than market values, or are of several accounts.
COARSE = 0.001
# As fractions, weights add up to less than this even with leverage.
MOST_AS_FRACTIONS = 2.0

_WEIGHT = re.compile(
    r"weight|gewicht|allocation|poids|peso|权重|比例|占比|비중|比率|доля|вес$|^(w|wt|wgt|pct|percent(age)?)$"
    r"|(of|to)(the|total)?(acc(oun)?t|portfolio|netassets?|assets|nav|funds?|total|holdings)$|netassets$"
)
_VALUE = re.compile(
    r"m(ar)?ke?tval|^(current|total|position|cur)?val(ue)?(usd|eur|gbp|chf|inr)?$|^mv$|^amount$"
    r"|^(markt|kurs)?wert|^val(eur|or)|市值|평가금액|評価額|стоимость"
)
QUANTITY = re.compile(
    r"qty|quantity|^(shares|units|position|stuck|anzahl|nominal)|数量|수량|количество"
)
_BENCHMARK = re.compile(r"bench|index|^bmk?w")
_OTHER = re.compile(r"gain|loss|change|chng|cost|paid|yield|active|target|weighted")


@dataclass(frozen=True)
class Positions:
    """Signed fractions of the whole, of the market's assets and of names that it lacks."""

    weights: dict[str, float]
    unknown: dict[str, float]


@dataclass(frozen=True)
class _Columns:
    weight: int | None
    value: list[int]
    is_guess: bool = False

    @property
    def used(self) -> list[int]:
        return self.value if self.weight is None else [self.weight, *self.value]


def read_positions(
    listing: Listing, decimal: DecimalMark | None, notes: Notes, of_benchmark: bool
) -> Positions:
    """A table may have the weights of a portfolio and those `of_benchmark` side by side."""
    columns = _columns(listing, of_benchmark, notes)
    rows = rows_with_figures(listing, columns.used, notes)
    table = table_of(listing, rows)
    amounts, whole = _amounts(listing, table, rows, columns, decimal, notes)
    totals = total_rows(listing, rows, amounts)
    if whole is None:
        whole = _whole_value(amounts, totals, notes)
    weights, strays, in_cash = (
        {name: as_printed(amount / whole) for name, amount in found.items()}
        for found in sums_by_name(listing, rows, amounts, totals, notes)
    )
    if in_cash:
        notes.warn(
            f"Read as cash: {listed([f'{quoted(n)} ({w:.2%})' for n, w in in_cash.items()])}."
        )
    return Positions(weights, strays)


def says_weight_or_value(title: str) -> bool:
    return says_percent(title) or any(terms.search(word(title)) for terms in (_WEIGHT, _VALUE))


def _columns(listing: Listing, of_benchmark: bool, notes: Notes) -> _Columns:
    """Of weights, and of market values or of the quantities and prices that give them."""
    header = listing.header
    numeric = numeric_columns(listing)
    plain = [column for column in numeric if not _OTHER.search(word(header[column]))]

    def first(pattern: re.Pattern[str], among: list[int]) -> int | None:
        return next((column for column in among if pattern.search(word(header[column]))), None)

    weights = [c for c in plain if _WEIGHT.search(word(header[c]))]
    weights += [c for c in plain if says_percent(header[c]) and _VALUE.search(word(header[c]))]
    meant = [c for c in weights if bool(_BENCHMARK.search(word(header[c]))) == of_benchmark]
    weight, *rivals = dict.fromkeys(meant or weights) or [None]
    if weight is not None and rivals:
        notes.warn(f"Of several columns of weights, {quoted(header[weight])} was read.")
    others = [column for column in plain if column not in weights]
    value, quantity = first(_VALUE, others), first(QUANTITY, others)
    price = next((c for c in others if field_of(header[c]) in PRICE_FIELDS), None)
    if weight is not None or (value is not None and len(numeric) > 1):
        return _Columns(weight, [] if value is None else [value])
    if quantity is not None and price is not None:
        return _Columns(None, [quantity, price])
    if quantity is not None:
        raise BadInputError(
            f"The column {quoted(header[quantity])} counts shares, which give no weights without "
            "prices. Add a column named weight, market value or price."
        )
    if len(numeric) > 1 and not header[numeric[0]].strip("#") and numeric[0] < listing.labels:
        del numeric[0]
    if len(numeric) == 1:
        return _Columns(numeric[0], [] if value is None else [value], is_guess=True)
    raise BadInputError(
        "It is not clear which figures are the weights, among: "
        f"{listing.titles(numeric) or 'no column of numbers'}. "
        "Name one column weight or market value."
    )


def _amounts(
    listing: Listing,
    table: Table,
    rows: list[int],
    columns: _Columns,
    decimal: DecimalMark | None,
    notes: Notes,
) -> tuple[Floats, float | None]:
    """Each row's figure, and the figure for the whole unless they are market values."""
    numbers = read_numbers(table, columns.used, decimal, notes)
    figures = numbers.values.clip(-1e100, 1e100)
    values = None
    if columns.value:
        values = signed_by_side(listing, rows, figures[:, -len(columns.value) :].prod(axis=1))
    if columns.weight is None:
        assert values is not None
        return values, None
    weights, title = signed_by_side(listing, rows, figures[:, 0]), listing.header[columns.weight]
    total = float(np.nansum(weights[~np.array(total_rows(listing, rows, weights))]))
    is_large = total > MOST_AS_FRACTIONS or (np.abs(weights) > MOST_AS_FRACTIONS).any()
    is_said = says_percent(title) and total > 1 + ROUNDING
    whole = 100.0 if (is_large or is_said) and not numbers.percent_signs[0] else 1.0
    if values is not None:
        lacking = any(np.isnan(w) and listing.assets[r] for w, r in zip(weights, rows, strict=True))
        is_money = columns.is_guess and (word(title) != "value" or total > 100 * (1 + ROUNDING))
        if lacking or is_money or (total > whole * (1 + COARSE) and not columns.is_guess):
            return values, None
    if total > 100 * (1 + ROUNDING):
        raise BadInputError(
            f"The figures of {table.title(columns.weight)} add up to {total:.6g}, so they are "
            "neither fractions nor percent. If they are money, name the column market value."
        )
    if not numbers.percent_signs[0] and says_percent(title) != (whole == 100):
        unit = "percent" if whole == 100 else "fractions"
        notes.warn(f"The weights add up to {total:.6g}, so they were read as {unit}.")
    return weights, whole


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
