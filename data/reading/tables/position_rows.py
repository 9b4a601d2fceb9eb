"""The rows of a list of positions: which are holdings, which cash, and which totals."""

import re
from collections import defaultdict
from math import fsum, isclose

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.phrases import counted, named, quoted
from kfolio.data.reading.tables.cells import Content, content_of
from kfolio.data.reading.tables.currencies import row_currencies
from kfolio.data.reading.tables.header_terms import word
from kfolio.data.reading.tables.listings import Listing
from kfolio.data.reading.tables.numbers import read_numbers
from kfolio.data.reading.tables.repeated_rows import refuse_several_dates, signed, without_lots
from kfolio.data.reading.tables.table import Table

# How far rounded figures may miss their total.
ROUNDING = 0.02

_CASH = re.compile(
    r"\bcash\b|^\W*cash|money market|pending activity|\*\*$"
    r"|^(us dollar|barmittel|liquidit|现金|현금)"
    r"|^(usd|eur|gbp|chf|jpy|cad|aud|hkd|cny|inr|krw|sek|nok|dkk)$",
    re.IGNORECASE,
)
_KIND_OF_SECURITY = re.compile(r"(type|class|category)$|^(putcall|callput)$")
_OPTION = re.compile(r"(equity|stock)?(option|call|put)s?|opt")
_DERIVATIVE = re.compile(rf"{_OPTION.pattern}|futures?|fut|warrants?")
_TICKER = re.compile(r"[A-Z\d][A-Z\d./-]{0,14}")
_TOTAL = re.compile(r"total|^sum$|summe|gesamt|合计|合計|합계|итого", re.IGNORECASE)


def rows_with_figures(listing: Listing, columns: list[int], notes: Notes) -> list[int]:
    """Titles, footnotes and repeated headers have none, and tax lots are counted elsewhere."""
    rows, unread = [], []
    for row, asset in enumerate(listing.assets):
        cells = listing.rows[row]
        held = {content_of(cells[column]) for column in columns}
        has_figures = Content.NUMBER in held or Content.NUMBER in map(content_of, cells)
        label = cells[listing.labels]
        is_ticker = _TICKER.fullmatch(label) and label not in listing.header
        is_position = label and (has_figures or is_ticker) and cells != listing.header
        if asset or Content.NUMBER in held or is_position:
            if _spills(listing, cells):
                raise BadInputError(
                    f"The table is ragged: {listing.body.place(row)} has more cells than the "
                    "header. Put quotes around any cell that contains the separator."
                )
            rows.append(row)
        elif has_figures:
            unread.append(row)
    if unread:
        notes.warn(
            f"Passed over, as they name no asset: {counted(len(unread), 'row')} with figures, from "
            f"{listing.body.place(unread[0])}."
        )
    _refuse_derivatives(listing)
    refuse_several_dates(listing, rows, columns[0])
    return without_lots(listing, rows, columns[0], notes)


def _refuse_derivatives(listing: Listing) -> None:
    """Some brokers list an option under its share's ticker, and its contracts are no shares."""
    for column in listing.titled(_KIND_OF_SECURITY):
        kinds = dict(zip(listing.known_rows, listing.known_cells(column), strict=True))
        derived = [row for row, kind in kinds.items() if _DERIVATIVE.fullmatch(word(kind))]
        # A market may have futures or warrants of its own, but no option goes by a bare ticker.
        shares = {listing.assets[row] for row in kinds.keys() - derived}
        for row in derived:
            asset = listing.assets[row] or ""
            is_option = _OPTION.fullmatch(word(kinds[row]))
            if asset in shares or (shares and is_option and asset.isalpha()):
                raise BadInputError(
                    f"{quoted(asset)} at {listing.body.place(row)} is marked {quoted(kinds[row])}, "
                    "so it is no holding of that asset itself. Take the row out."
                )


def _spills(listing: Listing, cells: list[str]) -> bool:
    last = max((column for column, name in enumerate(listing.header) if name), default=len(cells))
    return any(content_of(cell) is Content.NUMBER for cell in cells[last + 1 :])


def table_of(listing: Listing, rows: list[int]) -> Table:
    contents = [Content.NUMBER] * len(listing.header)
    return Table(listing.body.taking(rows), contents, [listing.header], listing.header)


def amounts_in(
    listing: Listing, rows: list[int], columns: list[int], decimal: DecimalMark | None, notes: Notes
) -> tuple[Floats, bool]:
    """Each row's signed product of these columns, and whether the first has percent signs."""
    numbers = read_numbers(table_of(listing, rows), columns, decimal, notes)
    products = numbers.values.clip(-1e100, 1e100).prod(axis=1)
    return signed(listing, rows, products, notes), bool(numbers.percent_signs[0])


def without_converted_totals(listing: Listing, rows: list[int], value: int) -> list[int]:
    """A statement gives its total again in the account's own currency."""
    currencies = dict(zip(rows, row_currencies(listing, rows, value), strict=True))
    held = {"", *(currency for row, currency in currencies.items() if listing.assets[row])}
    return [row for row in rows if currencies[row] in held or not may_be_total(listing, row)]


def sums_by_name(
    listing: Listing, rows: list[int], amounts: Floats, totals: list[bool], notes: Notes
) -> list[dict[str, float]]:
    """Of the market's assets, of names that it lacks, and of cash."""
    known, unknown, cash = (defaultdict[str, list[float]](list) for _ in range(3))
    for row, amount, is_total in zip(rows, amounts.tolist(), totals, strict=True):
        if is_total:
            continue
        asset = listing.assets[row]
        if np.isnan(amount):
            fate = "was passed over" if is_cash(listing, row) else "counts as not held"
            notes.warn(f"{quoted(label_of(listing, row))} has no figure, and {fate}.")
        elif asset:
            known[asset].append(amount)
        else:
            (cash if is_cash(listing, row) else unknown)[label_of(listing, row)].append(amount)
    if repeated := [asset for asset, own in known.items() if len(own) > 1]:
        notes.warn(f"These assets have several rows, which were added up: {named(repeated)}.")
    return [{name: fsum(own) for name, own in found.items()} for found in (known, unknown, cash)]


def as_printed(figure: float) -> float:
    """33.34 / 100 is not quite 0.3334, and a figure's digits tell how it was rounded."""
    return float(f"{figure:.15g}")


def total_rows(listing: Listing, rows: list[int], amounts: Floats) -> list[bool]:
    """A total is known by its word, or lack of any, and by its figure: TOTAL is a company too."""
    figures = np.nan_to_num(amounts).tolist()
    worded = [not listing.assets[row] and may_be_total(listing, row) for row in rows]
    everything = fsum(figure for figure, flag in zip(figures, worded, strict=True) if not flag)
    totals, section = [], 0.0
    for at, (figure, flag) in enumerate(zip(figures, worded, strict=True)):
        sums = (section, everything)
        is_sum = any(isclose(figure, known, rel_tol=ROUNDING) for known in sums)
        # The last row may count more than is listed.
        is_more = (
            at == len(rows) - 1 and figure > everything and label_of(listing, rows[at]) != "TOTAL"
        )
        totals.append(flag and (is_sum or is_more or figure == 0))
        section = 0.0 if totals[-1] else section + figure
    return totals


def may_be_total(listing: Listing, row: int) -> bool:
    texts = [cell for cell in listing.rows[row] if content_of(cell) is Content.TEXT]
    return not texts or any(_TOTAL.search(text) for text in texts)


def label_of(listing: Listing, row: int) -> str:
    cells = listing.rows[row]
    texts = (cell for cell in cells if content_of(cell) is Content.TEXT)
    label = cells[listing.labels]
    return label if label.strip("-") else max(texts, key=len, default=listing.body.place(row))


def is_cash(listing: Listing, row: int) -> bool:
    """A share's row may say "Cash" for its type of account, and "USD" for its currency."""
    cells = listing.rows[row]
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
