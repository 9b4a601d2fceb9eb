"""`--accounts-file`: JSON Lines, or a file of positions with a column of accounts."""

import codecs
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from kfolio.data.limits import Limits
from kfolio.interface.accounts import NamedAccount
from kfolio.request.book import AccountIds, Fields
from kfolio.request.book_text import account_at
from kfolio.request.mandate_files import positions_by_account
from kfolio.terminal import BadInput

_LINE = re.compile(rb"\S[^\n]*")


def read_accounts(
    content: bytes, fields: Mapping[str, Any], assets: Callable[[], Sequence[str]], limits: Limits
) -> tuple[list[NamedAccount[str]], Sequence[str]]:
    """The accounts, and the warnings about the file as a whole. `fields` are the common ones."""
    if (text := content.removeprefix(codecs.BOM_UTF8)).lstrip().startswith(b"{"):
        return _from_lines(text), ()
    for name in ("holdings", "holdings_file"):
        if fields.get(name) is not None:
            raise BadInput(f"--accounts-file has the positions, so leave out {name}.")
    ids, (positions, warnings) = (
        AccountIds(),
        positions_by_account(content, fields, assets(), limits),
    )
    return [
        _named(ids.add(name, "An account"), partial(dict, holdings_file=rows))
        for name, rows in positions.items()
    ], warnings


def _from_lines(text: bytes) -> list[NamedAccount[str]]:
    ids, accounts, number, counted = AccountIds(), [], 1, 0
    for line in _LINE.finditer(text):
        number, counted = number + text.count(b"\n", counted, line.start()), line.start()
        account = account_at(text, *line.span(), ids, f"Line {number} of --accounts-file")
        accounts.append(_named(account.id, account.fields))
    return accounts


def _named(name: str, fields: Callable[[], Fields]) -> NamedAccount[str]:
    return NamedAccount(name, name, lambda _labels, _limits: fields())
