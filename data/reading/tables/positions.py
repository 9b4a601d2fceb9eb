"""Weights from a list of positions: two columns, a broker's export or a fund's holdings."""

import re
from collections import defaultdict
from dataclasses import dataclass
from math import fsum, isclose

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.phrases import counted, listed, named, quoted
from kfolio.data.reading.tables.cells import Content, content_of
from kfolio.data.reading.tables.header_terms import PRICE_FIELDS, field_of, says_percent, word
from kfolio.data.reading.tables.listings import Listing
from kfolio.data.reading.tables.numbers import read_numbers
from kfolio.data.reading.tables.table import Table

# How far rounded figures may miss their total.
ROUNDING = 0.02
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
_QUANTITY = re.compile(
    r"qty|quantity|^(shares|units|position|stuck|anzahl|nominal)|数量|수량|количество"
)
_BENCHMARK = re.compile(r"bench|index|^bmk?w")
_OTHER = re.compile(r"gain|loss|change|chng|cost|paid|yield|active|target|weighted")
_CASH = re.compile(
    r"\bcash\b|^cash|money market|pending activity|\*\*$|^(us dollar|barmittel|liquidit|现金|현금)"
    r"|^(usd|eur|gbp|chf|jpy|cad|aud|hkd|cny|inr|krw|sek|nok|dkk)$",
    re.IGNORECASE,
)
_TICKER = re.compile(r"[A-Z\d][A-Z\d./-]{0,14}")
_TOTAL = re.compile(r"total|^sum$|summe|gesamt|合计|合計|합계|итого", re.IGNORECASE)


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
    rows = _rows_with_figures(listing, columns.used, notes)
    contents = [Content.NUMBER] * len(listing.header)
    table = Table(listing.body.taking(rows), contents, [listing.header], listing.header)
    amounts, whole = _amounts(listing, table, rows, columns, decimal, notes)
    totals = _totals(listing, rows, amounts)
    if whole is None:
        whole = _whole_value(amounts, totals, notes)
    known, unknown, cash = (defaultdict[str, list[float]](list) for _ in range(3))
    for row, amount, is_total in zip(rows, amounts.tolist(), totals, strict=True):
        if is_total:
            continue
        asset = listing.assets[row]
        if np.isnan(amount):
            if not _is_cash(listing, row):
                notes.warn(f"{quoted(_label(listing, row))} has no figure, and counts as not held.")
        elif asset:
            known[asset].append(amount)
        else:
            (cash if _is_cash(listing, row) else unknown)[_label(listing, row)].append(amount)
    if repeated := [asset for asset, own in known.items() if len(own) > 1]:
        notes.warn(f"These assets have several rows, which were added up: {named(repeated)}.")
    weights, strays, in_cash = (
        {name: _as_printed(fsum(own) / whole) for name, own in found.items()}
        for found in (known, unknown, cash)
    )
    if in_cash:
        notes.warn(
            f"Read as cash: {listed([f'{quoted(n)} ({w:.2%})' for n, w in in_cash.items()])}."
        )
    return Positions(weights, strays)


def _as_printed(weight: float) -> float:
    """33.34 / 100 is not quite 0.3334, and a weight's digits tell how it was rounded."""
    return float(f"{weight:.15g}")


def _columns(listing: Listing, of_benchmark: bool, notes: Notes) -> _Columns:
    """Of weights, and of market values or of the quantities and prices that give them."""
    header = listing.header
    known = [row for row, asset in enumerate(listing.assets) if asset][:100]
    numeric = [
        column
        for column in range(len(header))
        if column != listing.labels
        and any(content_of(listing.cells(row)[column]) is Content.NUMBER for row in known)
    ]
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
    value, quantity = first(_VALUE, others), first(_QUANTITY, others)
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
    found = listed([quoted(header[c]) if header[c] else f"column {c + 1}" for c in numeric])
    raise BadInputError(
        f"It is not clear which figures are the weights, among: {found or 'no column of numbers'}. "
        "Name one column weight or market value."
    )


def _rows_with_figures(listing: Listing, columns: list[int], notes: Notes) -> list[int]:
    """Up to the header of any further table. Titles, footnotes and repeated headers have none."""
    rows: list[int] = []
    for row, asset in enumerate(listing.assets):
        cells = listing.cells(row)
        held = {content_of(cells[column]) for column in columns}
        has_figures = Content.NUMBER in map(content_of, cells)
        is_header = not (asset or has_figures) and Content.TEXT in held and rows
        if is_header and sum(map(bool, cells)) > 2 and cells != listing.header:
            break
        label = cells[listing.labels]
        is_position = (
            label and (has_figures or _TICKER.fullmatch(label)) and cells != listing.header
        )
        if asset or Content.NUMBER in held or is_position:
            if any(cells[len(listing.header) :]) or _spills(listing, cells):
                raise BadInputError(
                    f"The table is ragged: {listing.body.place(row)} has more cells than the "
                    "header. Put quotes around any cell that contains the separator."
                )
            rows.append(row)
    others = sorted(set(range(len(listing.body))) - set(rows))
    if unread := [row for row in others if Content.NUMBER in map(content_of, listing.cells(row))]:
        notes.warn(
            f"Only one table was read. Left out: {counted(len(unread), 'row')} with figures, from "
            f"{listing.body.place(unread[0])}."
        )
    return rows


def _spills(listing: Listing, cells: list[str]) -> bool:
    last = max((column for column, name in enumerate(listing.header) if name), default=len(cells))
    return any(content_of(cell) is Content.NUMBER for cell in cells[last + 1 :])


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
    values = figures[:, -len(columns.value) :].prod(axis=1) if columns.value else None
    if columns.weight is None:
        assert values is not None
        return values, None
    weights, title = figures[:, 0], listing.header[columns.weight]
    total = float(np.nansum(weights[~np.array(_totals(listing, rows, weights))]))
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


def _totals(listing: Listing, rows: list[int], amounts: Floats) -> list[bool]:
    """A total is known by its word, or lack of any, and by its figure: TOTAL is a company too."""
    figures = np.nan_to_num(amounts).tolist()
    worded = [not listing.assets[row] and _may_be_total(listing, row) for row in rows]
    everything = fsum(figure for figure, flag in zip(figures, worded, strict=True) if not flag)
    totals, section = [], 0.0
    for at, (figure, flag) in enumerate(zip(figures, worded, strict=True)):
        sums = (section, everything)
        is_sum = any(isclose(figure, known, rel_tol=ROUNDING) for known in sums)
        # The last row may count more than is listed.
        is_more = (
            at == len(rows) - 1 and figure > everything and _label(listing, rows[at]) != "TOTAL"
        )
        totals.append(flag and (is_sum or is_more or figure == 0))
        section = 0.0 if totals[-1] else section + figure
    return totals


def _may_be_total(listing: Listing, row: int) -> bool:
    texts = [cell for cell in listing.cells(row) if content_of(cell) is Content.TEXT]
    return not texts or any(_TOTAL.search(text) for text in texts)


def _whole_value(values: Floats, totals: list[bool], notes: Notes) -> float:
    whole = fsum(np.nan_to_num(values[~np.array(totals)]).tolist())
    if totals[-1] and values[-1] > whole * (1 + COARSE):
        notes.warn(
            f"The total is {values[-1] - whole:,.2f} more than the rows. That counts as cash."
        )
        whole = float(values[-1])
    if whole <= 0:
        raise BadInputError(f"The market values add up to {whole:g}, but must add up to above 0.")
    return whole


def _label(listing: Listing, row: int) -> str:
    cells = listing.cells(row)
    texts = (cell for cell in cells if content_of(cell) is Content.TEXT)
    label = cells[listing.labels]
    return label if label.strip("-") else max(texts, key=len, default=listing.body.place(row))


def _is_cash(listing: Listing, row: int) -> bool:
    """A share's row may say "Cash" for its type of account, and "USD" for its currency."""
    cells = listing.cells(row)
    kinds = [
        cell
        for cell, title in zip(cells, listing.header, strict=False)
        if word(title) in ("assetclass", "assettype", "securitytype", "sector")
    ]
    texts = [cell for cell in cells if content_of(cell) is Content.TEXT]
    label = cells[listing.labels]
    names = [label] if label.strip("-") else [t for t in texts if len(t) > 3] or texts
    is_fund = any("money market" in text.casefold() for text in texts)
    return not listing.assets[row] and (is_fund or any(map(_CASH.search, [*names, *kinds])))
