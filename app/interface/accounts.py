"""The accounts that `optimise_many` takes, and the answers that it yields."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from kfolio.data.limits import Limits
from kfolio.errors import InputError, UnavailableError
from kfolio.interface.call import request_fields
from kfolio.interface.labels import Labels, name_of
from kfolio.interface.result import Result
from kfolio.request.book import AccountIds, Fields
from kfolio.request.errors import shown

Account = TypeVar("Account", bound=Hashable)
Answer = Result | InputError | UnavailableError


class NamedAccount(NamedTuple, Generic[Account]):
    """`key` is the caller's own, and `id` its text. `fields` reads its own fields, or raises."""

    key: Account
    id: str
    fields: Callable[[Labels, Limits | None], Fields]


def named_accounts(accounts: Mapping[Account, Mapping[str, Any]]) -> list[NamedAccount[Account]]:
    if not isinstance(accounts, Mapping):
        raise InputError(
            f"accounts is of type {type(accounts).__name__}, but must be a dict such as "
            '{"A1": {"k": 40}, "A2": {"k": 75}}.',
            ["accounts"],
        )
    ids = AccountIds()
    return [
        NamedAccount(key, ids.add(name_of(key), "An account"), partial(_own_fields, own))
        for key, own in accounts.items()
    ]


def _own_fields(own: object, labels: Labels, limits: Limits | None) -> Fields:
    if not isinstance(own, Mapping) or not all(isinstance(name, str) for name in own):
        raise InputError(
            f"The account is {shown(own)}, but must be a dict of its own fields.", ["accounts"]
        )
    # None stays, since it puts the default in the place of a common field.
    given = {name: value for name, value in own.items() if value is not None}
    return dict.fromkeys(own) | request_fields(given, labels, limits)
