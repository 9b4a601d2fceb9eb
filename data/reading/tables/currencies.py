"""The currency of each row in a list of positions."""

import re

from kfolio.data.reading.tables.cells import is_gap
from kfolio.data.reading.tables.exchanges import ticker_and_venue
from kfolio.data.reading.tables.header_terms import word
from kfolio.data.reading.tables.listings import Listing

_CODE = re.compile(
    r"(?<![A-Z])(USD|EUR|GBP|GBX|CHF|JPY|CNY|CNH|HKD|CAD|AUD|NZD|SGD|SEK|NOK|DKK|PLN|CZK|HUF|INR"
    r"|BRL|MXN|ZAR|KRW|TWD|THB|IDR|MYR|ILS|TRY|RUB|SAR|AED)(?![A-Z])"
)
_CURRENCY_TITLE = re.compile(r"currency|ccy|^curr?$|wahrung|devise|valuta|moneda|divisa|币种|通貨")
_SIGNS = {"€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR"}
_DOLLARS = {"USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD"}
_NOT_A_UNIT = re.compile(r"[\d\s.,'’()+−–-]|[eE](?=[+-]?\d)")


def currency_in_title(title: str) -> str | None:
    match = _CODE.search(title.upper())
    return match[1] if match else next((_SIGNS[sign] for sign in title if sign in _SIGNS), None)


def currency_signs(cells: list[str]) -> list[str]:
    return ["" if is_gap(cell) else _NOT_A_UNIT.sub("", cell) for cell in cells]


def row_currencies(listing: Listing, rows: list[int], money: int) -> list[str]:
    """From the signs in the column `money`, or else a column of currencies. Blank if unknown."""
    signs = currency_signs([listing.rows[row][money] for row in rows])
    stated = [
        [_code(listing.rows[row][column]) for row in rows]
        for column in range(len(listing.header))
        if _has_currencies(listing, column)
    ]
    codes = max([signs, *stated], key=lambda cells: len(set(cells) - {""}))
    sign = set(signs) - {""} or set(listing.header[money]) & {"$"}
    # One sign throughout shows a conversion, unless it may stand for several countries' dollars.
    if len(sign) == 1 and (sign != {"$"} or len(_DOLLARS & set(codes)) < 2):
        return codes if len(set(codes) - {""}) == 1 else signs
    return codes


def _code(cell: str) -> str:
    if is_gap(cell):
        return ""
    return "GBX" if cell == "GBp" else word(cell).upper() or cell


def exchange_currencies(listing: Listing) -> set[str]:
    """What the assets' exchanges quote in. Among tickers with a suffix, a bare one is American."""
    found = set()
    for row in listing.known_rows:
        names = listing.rows[row][listing.labels], listing.assets[row] or ""
        venues = [venue for _, venue in map(ticker_and_venue, names) if venue]
        found.add(venues[0].currency if venues else "USD")
    return found


def _has_currencies(listing: Listing, column: int) -> bool:
    if column == listing.labels or column in listing.numeric:
        return False
    cells = set(map(_code, set(listing.known_cells(column)))) - {""}
    return bool(
        listing.titled(_CURRENCY_TITLE, [column]) or (cells and all(map(_CODE.fullmatch, cells)))
    )
