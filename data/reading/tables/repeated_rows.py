"""Why an asset has several rows: accounts, tax lots under their summary, or purchases and sales."""

import re
from collections import defaultdict
from math import isclose

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.phrases import counted, named, quoted
from kfolio.data.reading.tables.cells import Content, content_of, is_gap, number_in
from kfolio.data.reading.tables.header_terms import word
from kfolio.data.reading.tables.listings import Listing

# How far the rounded figures of lots may miss their summary.
SUMMARY_TOLERANCE = 1e-4

_MARKS: tuple[DecimalMark, ...] = ("point", "comma")
_LOT = re.compile(r"(tax)?lots?\d*|details?")
_SUMMARY = re.compile(r"summary|(sub)?total")
# By a column's title, what marks a short. As a type, S may be a stock.
_SHORT_MARKS = {
    re.compile(r"^(position)?(side|direction|longshort|ls)$"): ("short", "s", "sell"),
    re.compile(r"^((position|holding)?type|position)$"): ("short",),
}
_KIND_OF_TRADE = re.compile(r"^(trans(action)?|trade|txn|order)(type|code|side)?$|^(buysell|bs)$")
_PURCHASE = re.compile(r"b|bot|(you)?bought.*|buy.*|purchase|cover|reinvest.*|kauf|achat|compra")
_SALE = re.compile(r"s|sld|(you)?sold.*|sell.*|sale|short|verkauf|vente|venta")
_OTHER_EVENT = re.compile(r"(cash|stock|qualified)?(dividend|split|transfer).*")
_DATE = re.compile(r"^dat(e|um)$")
_AS_OF = re.compile(r"^(asof|report|snapshot|valuation|position|holdings?)date$|^asof$")


def pools_accounts(listing: Listing, rows: list[int], notes: Notes) -> bool:
    """Whether the rows are of several accounts, told by a column or by a table for each."""
    accounts = dict.fromkeys(_account(listing, row) for row in rows if _name(listing, row))
    titled = sum(
        listing.rows[row] == listing.header and sum(map(bool, listing.rows[row - 1])) == 1
        for row in range(1, rows[-1])
    )
    if len(names := [name for name in accounts if not is_gap(name)]) > 1:
        several = f"{counted(len(names), 'account')} ({named(names)})"
    elif titled:
        several = f"{titled + 1} tables, perhaps of as many accounts"
    else:
        return False
    notes.warn(f"The file has {several}, which were added up as one portfolio.")
    return True


def without_lots(listing: Listing, rows: list[int], column: int, notes: Notes) -> list[int]:
    """Leaves out the tax lots that a row for the whole position counts already.

    They are told by a word such as Lot, or by having dates and adding up to the row that has none.
    """
    repeated = _repeated(listing, rows)
    lots = {row for own in repeated for row in _lots_by_word(listing, own)}
    lots = lots or _lots_by_sum(listing, repeated, column)
    if lots:
        notes.warn(f"Passed over, as a summary counts them: {counted(len(lots), 'row')} of lots.")
    return [row for row in rows if row not in lots]


def _lots_by_word(listing: Listing, rows: list[int]) -> list[int]:
    for cells in zip(*(listing.rows[other] for other in rows), strict=False):
        kinds = dict(zip(rows, map(word, cells), strict=True))
        others = [row for row in rows if not _SUMMARY.fullmatch(kinds[row])]
        if 0 < len(others) < len(rows):
            return others
        marked = [row for row in rows if _LOT.fullmatch(kinds[row])]
        if len(marked) == len(rows) - 1 and all(kinds.values()):
            return marked
    return []


def _lots_by_sum(listing: Listing, repeated: list[list[int]], column: int) -> set[int]:
    def is_sum(summary: int, lots: list[int]) -> bool:
        cells = [listing.rows[row][column] for row in (summary, *lots)]
        readings = ([number_in(cell, mark) or 0.0 for cell in cells] for mark in _MARKS)
        return any(
            whole and isclose(whole, sum(parts), rel_tol=SUMMARY_TOLERANCE)
            for whole, *parts in readings
        )

    def is_dated(row: int) -> bool:
        return Content.DATE in map(content_of, listing.rows[row])

    for at in (0, -1):
        lots_of = {own[at]: [row for row in own if row != own[at]] for own in repeated}
        if not lots_of or not all(is_sum(*pair) for pair in lots_of.items()):
            continue
        lots = {row for own in lots_of.values() for row in own}
        if all(map(is_dated, lots)) and not any(map(is_dated, lots_of)):
            return lots
        # Two equal purchases may be chance, and so may one sum that nothing else sets apart.
        first = min(lots_of)
        if len(lots) > len(lots_of) and (len(lots_of) > 1 or _is_set_apart(listing, first, lots)):
            raise BadInputError(
                f"The figure at {listing.body.place(first)} is the sum of the other rows of "
                f"{quoted(_name(listing, first))}, so it may be their summary. Keep either the "
                "summaries or the lots, unless a column shows that they are of different "
                f"accounts. {listing.named.advice('account')}"
            )
    return set()


def _is_set_apart(listing: Listing, row: int, others: set[int]) -> bool:
    """Whether the others share a word in some column, and this row has another."""
    columns = zip(listing.rows[row], *(listing.rows[other] for other in others), strict=False)
    return any(
        len(set(rest)) == 1 and own != rest[0] and content_of(rest[0]) is Content.TEXT
        for own, *rest in columns
    )


def refuse_several_dates(listing: Listing, rows: list[int], figure: int) -> None:
    """A bare date may be a purchase's, unless each one lists the same positions again."""
    repeated = _repeated(listing, rows)
    as_of = listing.titled(_AS_OF)
    for column in as_of + listing.titled(_DATE):
        dates = [{listing.rows[row][column] for row in own} for own in repeated]
        several = [own for own in dates if len(own) > 1]
        unchanged = sum(len({listing.rows[row][figure] for row in own}) == 1 for own in repeated)
        is_again = len(several) > 1 and several.count(several[0]) == len(repeated) < 2 * unchanged
        if several and (column in as_of or is_again):
            raise BadInputError(
                f"The positions are listed as of several dates: {named(sorted(several[0]))}. "
                "Keep the rows of one."
            )


def trade_column(listing: Listing) -> int | None:
    """The column that tells sales from purchases. A rating says Sell too, but never also Buy."""
    for column, title in enumerate(listing.header):
        if column == listing.labels or column in listing.numeric:
            continue
        cells = listing.known_cells(column)
        if not any(_PURCHASE.fullmatch(w) or _SALE.fullmatch(w) for w in map(word, set(cells))):
            continue
        kinds = dict(zip(listing.known_rows, map(word, cells), strict=True))
        bought, sold, other = (
            {listing.assets[row] for row, kind in kinds.items() if words.fullmatch(kind)}
            for words in (_PURCHASE, _SALE, _OTHER_EVENT)
        )
        if not (_KIND_OF_TRADE.search(word(title)) or bought & (sold | other)):
            continue
        for row, kind in kinds.items():
            if kind and not (_PURCHASE.fullmatch(kind) or _SALE.fullmatch(kind)):
                raise BadInputError(
                    f"The file lists transactions, and {quoted(listing.rows[row][column])} at "
                    f"{listing.body.place(row)} is neither a buy nor a sell. Send the positions."
                )
        if sold:
            return column
    return None


def signed(listing: Listing, rows: list[int], amounts: Floats, notes: Notes) -> Floats:
    """Some brokers print every figure as positive, and a short or a sale in a column of its own."""
    is_negative = np.zeros(len(rows), bool)
    for title, marks in _SHORT_MARKS.items():
        for column in listing.titled(title):
            is_negative[[word(listing.rows[row][column]) in marks for row in rows]] = True
    if (trades := trade_column(listing)) is not None:
        is_negative[[bool(_SALE.fullmatch(word(listing.rows[r][trades]))) for r in rows]] = True
        notes.warn(f"The rows that {listing.titles([trades])} marks as sales were subtracted.")
    return np.where(is_negative, -np.abs(amounts), amounts)


def _repeated(listing: Listing, rows: list[int]) -> list[list[int]]:
    """The rows of each name that one account has more than once."""
    found = defaultdict[tuple[int, str, str], list[int]](list)
    tables = np.cumsum([cells == listing.header for cells in listing.rows])
    for row in rows:
        if name := _name(listing, row):
            found[tables[row], _account(listing, row), name].append(row)
    return [own for own in found.values() if len(own) > 1]


def _name(listing: Listing, row: int) -> str:
    return listing.assets[row] or listing.rows[row][listing.labels].strip("-")


def _account(listing: Listing, row: int) -> str:
    return "" if listing.account is None else listing.rows[row][listing.account]
