"""A book's JSON, cut into its accounts. Each stays text until its turn comes.

Parsed whole, a long book would take ten times the memory, and hold the GIL for seconds.
"""

import json
import re
from collections.abc import Iterator
from typing import NamedTuple

from kfolio.request.book import AccountIds, Fields
from kfolio.request.errors import RequestError
from kfolio.request.json_text import MAX_BYTES_BESIDE_MATRIX, parse_json

_UP_TO_BRACKET = re.compile(rb'(?:[^"\[\]{}]++|"(?:[^"\\]++|\\.)*+")*+([\[\]{}])')
_ACCOUNTS_KEY = re.compile(rb'[{,]\s*+"accounts"\s*+:\s*+\[')
_LIST_START = re.compile(rb"\s*\[")
_SEPARATOR = re.compile(rb"\s*(?:(\])|(,)?\s*(?=\{))")

Text = bytes | bytearray


class AccountText(NamedTuple):
    """Where an account stands in a book's text."""

    id: str
    text: Text
    start: int
    end: int

    def fields(self) -> Fields:
        fields = parse_json(bytes(self.text[self.start : self.end]), what="The account")
        return {name: value for name, value in fields.items() if name != "id"}


def split_book(text: Text) -> tuple[bytes, list[AccountText] | None]:
    """The request with null for its accounts, and the accounts if it has a list of them."""
    before = 0
    for end, depth in _brackets(text, 0):
        key = _ACCOUNTS_KEY.search(text, max(before - 1, 0), end) if depth == 2 else None
        if key and key.end() == end:
            accounts, after = _accounts_from(text, end)
            view = memoryview(text)
            return b"".join((view[: end - 1], b"null", view[after:])), accounts
        before = end
    return bytes(text), None


def listed_accounts(text: Text) -> list[AccountText] | None:
    """The accounts of a text that is their list alone, or None if it is anything else."""
    if not (opening := _LIST_START.match(text)):
        return None
    accounts, after = _accounts_from(text, opening.end())
    return None if text[after:].strip() else accounts


def account_at(text: Text, start: int, end: int, ids: AccountIds, place: str) -> AccountText:
    """Only its id is checked here, since any other fault costs that account alone."""
    try:
        fields = json.loads(text[start:end])
    except (ValueError, RecursionError):
        fields = parse_json(bytes(text[start:end]), what=place)  # It words the fault.
    given = fields.get("id") if isinstance(fields, dict) else None
    return AccountText(ids.add(given, place), text, start, end)


def _accounts_from(text: Text, start: int) -> tuple[list[AccountText], int]:
    """`start` is just inside the list. With the accounts comes the position after it."""
    accounts: list[AccountText] = []
    ids = AccountIds()
    while True:
        place, separator = f"accounts[{len(accounts)}]", _SEPARATOR.match(text, start)
        if separator and separator[1]:
            return accounts, separator.end()
        end = None
        if separator and bool(separator[2]) == bool(accounts):
            start = separator.end()
            brackets = _brackets(text, start, start + MAX_BYTES_BESIDE_MATRIX)
            end = next((after for after, depth in brackets if depth == 0), None)
        if end is None:
            raise RequestError(
                f"{place} is not a complete JSON object of at most {MAX_BYTES_BESIDE_MATRIX:,} "
                'bytes. Send a list such as [{"id": "A1"}, {"id": "A2", "k": 5}].',
                "accounts",
            )
        accounts.append(account_at(text, start, end, ids, place))
        start = end


def _brackets(text: Text, start: int, stop: int | None = None) -> Iterator[tuple[int, int]]:
    """For each bracket that is not in quotes, the position after it and the depth there."""
    depth = 0
    # No request has a longer stretch without one, and a match holds the GIL.
    while found := _UP_TO_BRACKET.match(text, start, stop or start + MAX_BYTES_BESIDE_MATRIX):
        start, depth = found.end(), depth + (1 if found[1] in b"[{" else -1)
        yield start, depth
