"""The currency of each row in a list of positions."""

import re

from kfolio.data.reading.tables.cells import is_gap
from kfolio.data.reading.tables.header_terms import word
from kfolio.data.reading.tables.listings import Listing

_CODE = re.compile(
    r"(?<![A-Z])(USD|EUR|GBP|GBX|CHF|JPY|CNY|CNH|HKD|CAD|AUD|NZD|SGD|SEK|NOK|DKK|PLN|CZK|HUF|INR"
    r"|BRL|MXN|ZAR|KRW|TWD|THB|IDR|MYR|ILS|TRY|RUB|SAR|AED)(?![A-Z])"
)
_CURRENCY_TITLE = re.compile(r"currency|ccy|^curr?$|wahrung|devise|valuta|moneda|divisa|币种|通貨")
_NOT_A_UNIT = re.compile(r"[\d\s.,'’()+−–-]|[eE](?=[+-]?\d)")


def currency_in_title(title: str) -> str | None:
    match = _CODE.search(title.upper())
    return match[1] if match else None


def row_currencies(listing: Listing, rows: list[int], money: int) -> list[str]:
    """From the signs in the column `money`, or else a column of currencies. Blank if unknown."""
    signs = [listing.cells(row)[money] for row in rows]
    signs = ["" if is_gap(cell) else _NOT_A_UNIT.sub("", cell) for cell in signs]
    found = [signs]
    # A dollar sign does not say whose dollars they are.
    if len(set(signs) - {""}) != 1 or "$" in signs:
        found += [
            ["" if is_gap(cell := listing.cells(row)[column]) else cell for row in rows]
            for column in range(len(listing.header))
            if _has_currencies(listing, column)
        ]
    found = [["GBX" if cell == "GBp" else cell.upper() for cell in cells] for cells in found]
    return max(found, key=lambda cells: len(set(cells) - {""}))


def _has_currencies(listing: Listing, column: int) -> bool:
    if column == listing.labels or column in listing.numeric:
        return False
    cells = {cell.upper() for cell in listing.known_cells(column) if not is_gap(cell)}
    is_titled = _CURRENCY_TITLE.search(word(listing.header[column]))
    return bool(is_titled or (cells and all(map(_CODE.fullmatch, cells))))
