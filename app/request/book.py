"""A book of accounts: their ids, and how each one's fields are laid over the common ones."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from kfolio.data.errors import TooLargeError
from kfolio.data.limits import Limits
from kfolio.request.errors import RequestError, shown
from kfolio.request.mandate_files import MANDATE_FILE_FIELDS, MandateFiles, with_mandate_files
from kfolio.request.schema import OptimiseRequest, SolveOptions
from kfolio.request.upload import OptimiseForm, Upload
from kfolio.request.validation import validated
from kfolio.request.values import Described, Label

MOST_ACCOUNTS = 100_000

Fields = dict[str, Any]

_LONGEST_ID = 200
_OF_THE_MARKET = {"dataset", "market", *Upload.model_fields}
# For each file, the field that it fills, and then the others that its reading depends on.
_BEARS_ON = {
    "holdings_file": ("holdings", "holdings_columns", "lots", "other_assets"),
    "benchmark_file": ("benchmark", "benchmark_columns"),
    "groups_file": ("groups", "groups_columns"),
}
_READ_ONCE = ("benchmark_file", "groups_file")


class BookAccount(Described):
    """An id, and any fields of a request but its market."""

    model_config = ConfigDict(extra="allow")

    id: Label
    """Names the account's line in the answer. No two accounts may share one."""


class _Accounts(Described):
    accounts: Annotated[
        list[BookAccount], Field(max_length=MOST_ACCOUNTS, examples=[[{"id": "A1", "k": 2}]])
    ]
    """A list of `{"id": text, …fields}`. An account's field replaces the common one, except that
    the keys of `lots` are merged."""


# These two describe the route. What is sent is validated in parts, an account at a time.
class BookRequest(OptimiseRequest, _Accounts):
    """A request whose market and fields are common to its `accounts`."""


class BookForm(OptimiseForm, _Accounts):
    """The same for a file, with lists and objects as JSON text."""


class AccountIds:
    """Checks a book's ids as they come."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def add(self, given: object, place: str) -> str:
        """`place` says where the account stands, such as accounts[3]."""
        is_text = isinstance(given, str) and given == given.encode(errors="ignore").decode()
        if not (isinstance(given, str) and is_text and 0 < len(given) <= _LONGEST_ID):
            fault = "no id" if given is None else f"the id {shown(given)}"
            raise RequestError(
                f"{place} has {fault}, but needs one that is text of 1 to {_LONGEST_ID} "
                "characters.",
                "accounts",
            )
        if given in self._seen:
            raise RequestError(
                f"{place} repeats the id {shown(given)}. Give each account its own.", "accounts"
            )
        if len(self._seen) == MOST_ACCOUNTS:
            raise TooLargeError(f"The book has over {MOST_ACCOUNTS:,} accounts. Split it.")
        self._seen.add(given)
        return given


class CommonFields:
    """What a book's accounts share. `plain` has it with its files read.

    `given` may also have the market's fields, and `assets` is called only to read a file.
    """

    def __init__(
        self, given: Mapping[str, Any], assets: Callable[[], Sequence[str]], limits: Limits
    ) -> None:
        self._assets, self._limits = assets, limits
        # As in a form, where the market's options for text serve for these files too.
        self._reading = {name: given.get(name) for name in ("encoding", "decimal")}
        self._given = {n: v for n, v in given.items() if n not in _OF_THE_MARKET and v is not None}
        self.plain = {n: v for n, v in self._given.items() if n not in MandateFiles.model_fields}
        validated(SolveOptions, self.plain)
        self._warnings: dict[str, tuple[str, ...]] = {}
        for file in _READ_ONCE:
            if file in self._given:
                read, self._warnings[file] = self._read(file, self._given)
                self.plain |= read

    def with_files_read(self, own: Fields) -> tuple[Fields, tuple[str, ...]]:
        """An account's own fields as plain ones, and the warnings of all the files that it uses."""
        plain = {name: v for name, v in own.items() if name not in MandateFiles.model_fields}
        warnings: list[str] = []
        for file in MANDATE_FILE_FIELDS:
            field = _BEARS_ON[file][0]
            if file in _READ_ONCE and own.keys().isdisjoint({file, *_BEARS_ON[file]}):
                warnings += self._warnings.get(file, ())
                continue
            fields = merged(self._given, own)
            # A field and its file stand for each other, but groups hold the limits for a file.
            if field != "groups" and own.keys() & {field, file}:
                fields |= {field: own.get(field), file: own.get(file)}
            if fields.get(file) is not None:
                read, of_file = self._read(file, fields)
                plain |= read
                warnings += of_file
            elif file in own:
                plain[field] = fields.get(field)
        return plain, tuple(warnings)

    def request_of(self, own: Fields) -> SolveOptions:
        """The whole request of an account whose own fields are plain."""
        if of_market := sorted(own.keys() & _OF_THE_MARKET):
            raise RequestError(
                f"An account has {of_market[0]}, but the market is common to the book. "
                "Give it beside accounts.",
                of_market[0],
            )
        return validated(SolveOptions, merged(self.plain, own))

    def _read(self, file: str, fields: Fields) -> tuple[Fields, tuple[str, ...]]:
        """The fields that one file fills. Of `lots`, only the keys that the common ones lack."""
        needed = {name: fields[name] for name in (file, *_BEARS_ON[file]) if name in fields}
        read, warnings = with_mandate_files(self._reading | needed, self._assets(), self._limits)
        filled = {name: read[name] for name in (_BEARS_ON[file][0], "lots") if name in read}
        if isinstance(lots := filled.get("lots"), dict):
            common = self._given.get("lots") or {}
            filled["lots"] = {key: v for key, v in lots.items() if v is not common.get(key, ...)}
        return filled, warnings


def merged(common: Fields, own: Fields) -> Fields:
    """An account's field replaces the common one, except that the keys of `lots` are merged."""
    if isinstance(common.get("lots"), dict) and isinstance(own.get("lots"), dict):
        return common | own | {"lots": common["lots"] | own["lots"]}
    return common | own
