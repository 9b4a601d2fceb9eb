"""`kfolio optimise --accounts-file`: a book of accounts, and one file of their orders."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from kfolio.cli.accounts_file import read_accounts
from kfolio.cli.answer import load_on_every_core
from kfolio.cli.book_orders import BookOrders
from kfolio.cli.flags import in_flags
from kfolio.cli.journal import Entry, Journal
from kfolio.cli.output import print_account, print_result
from kfolio.cli.progress import counting_accounts
from kfolio.data.phrases import counted
from kfolio.errors import InputError, UnavailableError
from kfolio.interface.accounts import Answer
from kfolio.interface.call import Call, call_of
from kfolio.interface.connection import Connection
from kfolio.interface.paths import read_file
from kfolio.interface.remote_book import RemoteBook
from kfolio.request.errors import shown
from kfolio.request.measures import SCENARIO_MEASURES
from kfolio.settings import Settings
from kfolio.solvers.registry import ALGORITHMS
from kfolio.terminal import BadInput, Unavailable, say

if TYPE_CHECKING:
    from kfolio.interface.local_book import LocalBook

SOME_NOT_SOLVED = 3
_RETRIES = 4


class BookOptions(NamedTuple):
    """The flags of `kfolio optimise` that are no fields of a request."""

    output: str
    orders: Path | None
    portfolio: int | None
    url: str | None
    key: str | None


def solve_book(
    market: object, fields: Mapping[str, Any], accounts_file: Path, options: BookOptions
) -> int:
    """Returns the exit status."""
    settings, content = Settings.load(), read_file(accounts_file, "accounts_file")
    is_remote = options.url is not None
    call = call_of(market, fields, None if is_remote else settings.data_limits)
    common = {**call.source.fields, **call.fields}
    with _opened(call, settings, options.url, options.key) as book, _writing(options.orders):
        accounts, warnings = read_accounts(content, common, book.assets, settings.data_limits)
        for warning in warnings:
            say(f"warning: {_in_flags(warning)}")
        orders = None
        if path := options.orders:
            orders = BookOrders(path, options.portfolio, market, fields, accounts, is_remote)
        inputs = [common, content, options.portfolio]
        journal = Journal(orders.journal_path if orders else None, inputs)
        if journal.entries:
            say(f"Going on from the {len(journal.entries):,} accounts that were answered before.")
        waiting = [one for one in accounts if one.id not in journal.entries]
        with closing(book.answers(waiting)) as answers:
            if orders:
                orders.write(
                    []
                )  # So that older orders are not taken for new, if this is cut short.
            _record(answers, len(accounts), journal, orders, options.output)
        entries = [journal.entries[one.id] for one in accounts if one.id in journal.entries]
        if orders and len(entries) == len(accounts):
            orders.write(entries)
            journal.remove()
    return _summed_up(len(accounts), entries, options.output)


@contextmanager
def _opened(
    call: Call, settings: Settings, url: str | None, key: str | None
) -> Iterator["LocalBook | RemoteBook"]:
    if url is not None:
        with closing(Connection(url, key, _RETRIES)) as connection:
            yield RemoteBook(call, connection)
        return
    from kfolio.compiling import Kernels
    from kfolio.interface.local_book import LocalBook

    book = LocalBook(call, settings)
    algorithm = name if (name := call.fields.get("algorithm")) in [*ALGORITHMS] else "auto"
    with_scenarios = call.fields.get("risk_measure") in [*SCENARIO_MEASURES]
    load_on_every_core(Kernels((algorithm,), with_scenarios))
    yield book


@contextmanager
def _writing(orders: Path | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if orders is None or isinstance(error, BrokenPipeError):
            raise
        raise BadInput(f"Cannot write {error.filename or orders}: {error.strerror}.") from None


def _record(
    answers: Iterator[tuple[str, Answer]],
    count: int,
    journal: Journal,
    orders: BookOrders | None,
    output: str,
) -> None:
    """An account that a service failed on gets no entry, so that the next run tries it again."""
    warned = defaultdict[str, list[str]](list)
    try:
        with counting_accounts(count, len(journal.entries)) as advance:
            for name, answer in answers:
                if isinstance(answer, InputError):
                    journal.add(Entry(name, "refused", _in_flags(str(answer))))
                elif isinstance(answer, UnavailableError):
                    say(f"{shown(name)} was not answered. {answer}")
                else:
                    body = answer.to_dict()
                    journal.add(orders.entry(name, body) if orders else _entry(name, body))
                    for warning in body["warnings"]:
                        warned[warning].append(name)
                print_account(name, answer, output)
                advance()
    finally:
        for warning, (first, *others) in warned.items():
            whose = shown(first) + (f" and {len(others):,} more" if others else "")
            say(f"warning for {whose}: {_in_flags(warning)}")
        if orders and 0 < (done := len(journal.entries)) < count:
            say(f"{done:,} of {count:,} accounts are kept. Run this again to finish the rest.")


def _entry(name: str, body: Mapping[str, Any]) -> Entry:
    if any(portfolio["weights"] is not None for portfolio in body["portfolios"]):
        return Entry(name, "solved")
    return Entry(name, "without a portfolio", f"It is {body['portfolios'][0]['status']}.")


def _summed_up(count: int, entries: list[Entry], output: str) -> int:
    for entry in entries:
        if entry.fate != "solved":
            say(f"error: {shown(entry.id)} is {entry.fate}. {entry.reason}")
    fates = Counter[str](entry.fate for entry in entries)
    fates["not answered"] = count - len(entries)
    if output == "json":
        refused = fates["refused"] + fates["not answered"]
        summary = {"accounts": count, "answered": count - refused, "refused": refused}
        print_result({"summary": summary}, output)
    others = "".join(f", {n:,} {fate}" for fate, n in fates.items() if n and fate != "solved")
    say(f"{counted(count, 'account')}: {fates['solved']:,} solved{others}.")
    if fates["not answered"]:
        return Unavailable.exit_code
    return SOME_NOT_SOLVED if fates["solved"] < count else 0


def _in_flags(message: str) -> str:
    """An account's positions reach the request as its `holdings_file`."""
    return in_flags(re.sub("`(accounts|holdings)_file`", "--accounts-file", message))
