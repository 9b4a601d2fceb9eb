"""A list of positions with a column of accounts, split into a listing for each."""

from dataclasses import dataclass, replace

from kfolio.data.errors import BadInputError
from kfolio.data.notes import Notes
from kfolio.data.reading.tables.cells import Content, content_of, is_gap
from kfolio.data.reading.tables.listings import Listing
from kfolio.data.reading.tables.numbers import decimal_mark
from kfolio.data.reading.tables.position_rows import may_be_total


@dataclass(frozen=True)
class AccountRows:
    """One account's part of a file. It may be too few rows to tell how the file is written."""

    whole: Listing
    rows: list[int]

    def listing(self) -> Listing:
        whole = self.whole
        return replace(
            whole,
            body=whole.body.taking(self.rows),
            rows=[whole.rows[row] for row in self.rows],
            assets=[whole.assets[row] for row in self.rows],
            part_of=whole,
        )


def split_by_account(listing: Listing, _: Notes) -> dict[str, AccountRows]:
    if (column := listing.account) is None:
        raise listing.unclear("account", [])
    rows_of: dict[str, list[int]] = {}
    for row, cells in enumerate(listing.rows):
        if _is_position(listing, row, column):
            if is_gap(cells[column]):
                raise BadInputError(
                    f"The position at {listing.body.place(row)} has no account. Give one in every "
                    f"row of {listing.titles([column])}."
                )
            rows_of[cells[column]] = []
    # An account's own totals and footnotes are for its reader to judge.
    for row, cells in enumerate(listing.rows):
        if cells[column] in rows_of:
            rows_of[cells[column]].append(row)
    decimal = listing.decimal or decimal_mark(
        listing.body, listing.numeric or [column], may_all_be_large=True
    )
    whole = replace(listing, decimal=decimal)
    return {account: AccountRows(whole, rows) for account, rows in rows_of.items()}


def _is_position(listing: Listing, row: int, account: int) -> bool:
    """As against a repeated header, a footnote, or a total that lacks an asset or an account."""
    if listing.assets[row]:
        return True
    cells = listing.rows[row]
    is_named = bool(cells[listing.labels] and cells[account])
    has_figures = any(content_of(cells[column]) is Content.NUMBER for column in listing.numeric)
    return has_figures and (is_named or not may_be_total(listing, row))
