"""`--orders` for a book: one portfolio's orders for each account, in one file."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from kfolio.cli.journal import Entry
from kfolio.cli.orders import check_request, priced_lots
from kfolio.data.errors import DataError
from kfolio.interface.accounts import NamedAccount
from kfolio.interface.labels import Labels
from kfolio.interface.summary import Body
from kfolio.request.book import Fields, merged
from kfolio.result.orders import HEADER, capital_of, order_rows
from kfolio.result.table import as_text, csv_of
from kfolio.terminal import BadInput


class BookOrders:
    def __init__(
        self,
        path: Path,
        number: int | None,
        market: object,
        fields: Mapping[str, Any],
        accounts: Sequence[NamedAccount[str]],
        is_remote: bool,
    ) -> None:
        self._path, self._number, self._common = path, number, dict(fields)
        self._accounts = {account.id: account for account in accounts}
        self._priced_lots = cache(partial(priced_lots, market, {**fields, "lots": {}}, is_remote))
        self.journal_path = path.with_name(f"{path.name}.journal")
        self._refuse_if_none_can_have_orders()

    def entry(self, name: str, body: Body) -> Entry:
        try:
            check_request(self._number, fields := self._fields_of(name))
        except BadInput as error:
            return Entry(name, "refused", error.message)
        portfolio, lots = body["portfolios"][(self._number or 1) - 1], fields["lots"]
        if portfolio["orders"] is None:
            return Entry(name, "without a portfolio", f"It is {portfolio['status']}.")
        capital = lots.get("capital") or capital_of(
            portfolio, lots.get("prices") or self._priced_lots()["prices"]
        )
        return Entry(name, "solved", orders=order_rows(portfolio, capital))

    def write(self, entries: Iterable[Entry]) -> None:
        """All at once, so that no reader ever finds half a book."""
        rows = ([as_text(entry.id), *row] for entry in entries for row in entry.orders)
        draft = self._path.with_name(f"{self._path.name}.part")
        draft.write_bytes(csv_of([("account", *HEADER), *rows]).encode())
        os.replace(draft, self._path)

    def _fields_of(self, name: str) -> Fields:
        return merged(self._common, self._accounts[name].fields(Labels(), None))

    def _refuse_if_none_can_have_orders(self) -> None:
        """Before the solves, so that a night is not spent in vain."""
        fault = None
        for name in self._accounts:
            try:
                return check_request(self._number, self._fields_of(name))
            except BadInput as error:
                fault = fault or error
            except DataError:
                continue
        if fault:
            raise fault
