"""A book sent to a service, and sent again from where it stopped if the connection drops."""

import time
from collections.abc import Generator, Iterator, Sequence
from functools import cache, partial
from typing import Generic, NamedTuple

from kfolio.data.limits import DEFAULT_LIMITS
from kfolio.errors import InputError, UnavailableError
from kfolio.interface.accounts import Account, Answer, NamedAccount
from kfolio.interface.call import Call
from kfolio.interface.connection import Connection, json_lines, pause_after, refusal
from kfolio.interface.refusals import public_errors
from kfolio.interface.remote import as_form, as_json, assets_or_none, description, uef_for_plot
from kfolio.interface.result import Background, Result
from kfolio.interface.summary import Body
from kfolio.request.book import CommonFields, Fields
from kfolio.request.schema import OptimiseRequest
from kfolio.request.upload import OptimiseForm
from kfolio.request.validation import validated

# A long book goes in parts, which keeps each body within the service's limit and quick to repeat.
_ACCOUNTS_IN_A_PART = 5_000


class _Ready(NamedTuple, Generic[Account]):
    """An account with its files read, and their warnings."""

    key: Account
    fields: Fields
    warnings: tuple[str, ...]


class RemoteBook:
    def __init__(self, call: Call, connection: Connection) -> None:
        self._source, self._connection = call.source, connection
        self._description = cache(partial(description, call, connection))
        self._assets_for_tables = (
            call.loaded[0].assets
            if call.loaded
            else cache(lambda: assets_or_none(call, connection))
        )
        validated(OptimiseForm if call.source.is_upload else OptimiseRequest, call.source.fields)
        given = {**call.source.fields, **call.fields}
        self._common = CommonFields(given, self.assets, DEFAULT_LIMITS)

    def assets(self) -> Sequence[str]:
        return self._description()[0]

    def answers(
        self, accounts: Sequence[NamedAccount[Account]]
    ) -> Generator[tuple[Account, Answer], None, None]:
        for start in range(0, len(accounts), _ACCOUNTS_IN_A_PART):
            part: dict[str, _Ready[Account]] = {}
            for account in accounts[start : start + _ACCOUNTS_IN_A_PART]:
                try:
                    part[account.id] = self._ready(account)
                except InputError as error:
                    yield account.key, error
            yield from self._sent_until_answered(part)

    def _ready(self, account: NamedAccount[Account]) -> _Ready[Account]:
        with public_errors():
            own, warnings = self._common.with_files_read(account.fields(self._source.labels, None))
            self._common.request_of(own)  # Not every wrong value survives being sent.
        return _Ready(account.key, own, warnings)

    def _sent_until_answered(
        self, unanswered: dict[str, _Ready[Account]]
    ) -> Iterator[tuple[Account, Answer]]:
        failures = 0
        while unanswered:
            failure = UnavailableError("The service closed the connection before the book ended.")
            try:
                for line in self._lines(unanswered):
                    if account := unanswered.pop(line.get("id", ""), None):
                        failures = -1  # An attempt that brought an answer is no failure.
                        yield account.key, self._answer(line, account)
            except UnavailableError as error:
                failure = error
            if unanswered and failures == self._connection.retries:
                raise failure
            if unanswered and failures >= 0:
                time.sleep(pause_after(failures))
            failures += 1

    def _lines(self, accounts: dict[str, _Ready[Account]]) -> Iterator[Body]:
        fields = {**self._common.plain, **self._source.fields}
        fields["accounts"] = [{"id": name} | one.fields for name, one in accounts.items()]
        content = as_form(fields) if self._source.is_upload else as_json(fields)
        with self._connection.response("POST", "optimise/batch", **content) as response:
            yield from json_lines(response)

    def _answer(self, line: Body, account: _Ready[Account]) -> Answer:
        if "error" in line:
            return refusal(line["error"])
        body, fields = line["result"], self._common.plain | account.fields
        if account.warnings:
            after_the_markets = len(self._description()[1])
            body["warnings"][after_the_markets:after_the_markets] = account.warnings
        uef = partial(uef_for_plot, fields.get("uef"), body, self._connection)
        background = Background(self._assets_for_tables, uef, fields.get("risk"))
        return Result(body, self._source.labels, background, interrupted=False)
