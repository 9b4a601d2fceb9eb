"""Holdings, a benchmark and a classification that come as files, turned into plain fields."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from kfolio.data.errors import BadInputError
from kfolio.data.limits import DEFAULT_LIMITS, Limits
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.phrases import counted, quoted
from kfolio.data.reading.side_files import side_grid
from kfolio.data.reading.tables.accounts import AccountRows, split_by_account
from kfolio.data.reading.tables.classification import (
    Classification,
    has_labels,
    read_classification,
)
from kfolio.data.reading.tables.find_listing import MOST_CELLS, Fitness, find_listing
from kfolio.data.reading.tables.header_terms import folded
from kfolio.data.reading.tables.listings import Listing, NamedColumns
from kfolio.data.reading.tables.position_columns import position_fitness
from kfolio.data.reading.tables.positions import Positions, read_positions
from kfolio.data.reading.tables.quantities import read_quantities
from kfolio.request.errors import RequestError, listed, nearest, shown
from kfolio.request.schema import SolveOptions
from kfolio.request.validation import validated
from kfolio.request.values import Label, Strict

# A fund's file has rights, futures and new listings that no price file has.
MOST_LEFT_OUT_OF_BENCHMARK = 0.01
# A file of many accounts is read by the command alone, on its user's own machine.
_MOST_CELLS_OF_A_BOOK = 50_000_000

Read = TypeVar("Read")
Reader = Callable[[Listing, Notes], Read]


class Columns(Strict):
    """For each role, the title of its column, or a position such as "column 3"."""

    asset: Label | None = None
    """The column of the market's names for the assets."""
    weight: Label | None = None
    """The column of weights, as fractions or percents."""
    value: Label | None = None
    """The column of market values, in one currency. It is read in place of weights that you did
    not name."""
    quantity: Label | None = None
    """The column of the number of shares held."""
    price: Label | None = None
    """The column of today's price of one share. Without `lots`, quantity times price is the
    value."""
    label: Label | None = None
    """In `groups_file`, the column of each asset's group."""
    account: Label | None = None
    """The column of each row's account. Outside a book, the accounts are added up as one
    portfolio."""


class MandateColumns(Strict):
    holdings_columns: Columns | None = None
    """`{role: title}` for the columns of `holdings_file`, such as `{"quantity": "Units"}`. The
    roles are asset, weight, value, quantity, price and account. By default they are detected."""
    benchmark_columns: Columns | None = None
    """`{role: title}` for the columns of `benchmark_file`, such as `{"weight": "Index"}`. The
    roles are those of `holdings_columns`."""
    groups_columns: Columns | None = None
    """`{role: title}` for the columns of `groups_file`, such as `{"label": "Country"}`. The roles
    are asset and label."""


class _Files(Strict):
    holdings_file: bytes | None = None
    """`holdings` as a table of assets with weights, percents or market values, such as a broker's
    positions. With `lots`, its column of quantities gives `lots.holdings`, and its cash can give
    `lots.cash`."""
    benchmark_file: bytes | None = None
    """`benchmark` as a table of assets with weights, percents or market values, such as a fund's
    published holdings."""
    groups_file: bytes | None = None
    """A table of assets and their labels, such as sectors, which makes a group of each label. An
    entry of `groups` with no `assets` sets the limits of the label that it names, or of every label
    if it has no name."""


class MandateFiles(MandateColumns, _Files):
    """The files, and how to read each."""


MANDATE_FILE_FIELDS = tuple(_Files.model_fields)


def with_mandate_files(
    fields: Mapping[str, Any], assets: Sequence[str], limits: Limits = DEFAULT_LIMITS
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """`fields` with those of `MandateFiles` replaced by what the files give, and the warnings.

    `fields` are not validated yet, and hold each file as bytes, or as the `AccountRows` that
    `positions_by_account` gave. `assets` are the market's.
    """
    plain = {name: v for name, v in fields.items() if name not in MandateFiles.model_fields}
    given = {name: fields.get(name) for name in MandateFiles.model_fields}
    unread = {name: value for name, value in given.items() if not isinstance(value, AccountRows)}
    files = validated(MandateFiles, unread)
    warnings: list[str] = []
    keeps_others = plain.get("other_assets") == "keep"
    for name in MANDATE_FILE_FIELDS:
        field, notes = name.removesuffix("_file"), Notes()
        option = f"{field}_columns"
        titles = (getattr(files, option) or Columns()).model_dump(exclude_none=True)
        if given[name] is None:
            if titles:
                raise RequestError(
                    f"`{option}` is given, but no `{name}`. Add the file.", option, name
                )
            continue
        file = _MandateFile(name, NamedColumns(option, titles), fields, assets, limits, notes)
        if field == "groups":
            classes = file.read(read_classification, has_labels)
            # Checked here, so that a fault is reported by its place in the request as it was sent.
            validated(SolveOptions, {"groups": plain.get(field)})
            with file.noting_columns():
                plain[field] = _groups(classes, plain.get(field), assets, notes)
        elif plain.get(field) is not None:
            raise RequestError(f"{field} and {name} are both given. Keep one.", field, name)
        elif field == "holdings" and isinstance(lots := plain.get("lots"), dict):
            if lots.get("holdings") is not None:
                raise RequestError(
                    f"lots.holdings and {name} are both given. Keep one.", "lots", name
                )
            plain["lots"] = _with_shares(lots, file, keeps_others)
        else:
            read = partial(read_positions, of_benchmark=field == "benchmark")
            positions = file.read(read, partial(position_fitness, in_shares=False))
            with file.noting_columns():
                is_kept = keeps_others and field == "holdings"
                plain[field] = _weights(positions, name, assets, notes, is_kept)
        warnings += [f"In `{name}`: {warning}" for warning in notes.warnings]
    return plain, tuple(warnings)


def positions_by_account(
    content: bytes, fields: Mapping[str, Any], assets: Sequence[str], limits: Limits
) -> tuple[dict[str, AccountRows], list[str]]:
    """What can serve as each account's `holdings_file`, and the warnings about the whole file."""
    name, option, notes = "accounts_file", "holdings_columns", Notes()
    titles = validated(Columns, fields.get(option) or {}).model_dump(exclude_none=True)
    columns, fields = NamedColumns(option, titles), {**fields, name: content}
    file = _MandateFile(name, columns, fields, assets, limits, notes, _MOST_CELLS_OF_A_BOOK)
    fitness = partial(position_fitness, in_shares=fields.get("lots") is not None)
    return file.read(split_by_account, fitness), [f"In `{name}`: {w}" for w in notes.warnings]


@dataclass(frozen=True)
class _MandateFile:
    name: str
    columns: NamedColumns
    fields: Mapping[str, Any]
    assets: Sequence[str]
    limits: Limits
    notes: Notes
    most_cells: int = MOST_CELLS

    def read(self, reader: Reader[Read], fitness: Fitness) -> Read:
        """`decimal` and `encoding` were set for the market's file, so they are a last resort."""
        content = self.fields[self.name]
        decimal, option = self.fields.get("decimal"), self.columns.option
        with self.noting_columns():
            try:
                if isinstance(content, AccountRows):
                    return reader(content.listing(), self.notes)
                encoding = None if _is_utf8(content) else self.fields.get("encoding")
                if decimal is not None:
                    with suppress(BadInputError):
                        return self._attempt(reader, fitness, Reading(encoding=encoding))
                return self._attempt(reader, fitness, Reading(decimal=decimal, encoding=encoding))
            except BadInputError as error:
                options = [option] if f"`{option}`" in str(error) else []
                raise RequestError(f"In `{self.name}`: {error}", self.name, *options) from None

    def _attempt(self, reader: Reader[Read], fitness: Fitness, reading: Reading) -> Read:
        notes = self.notes
        notes.read_as, notes.warnings = {}, []
        grid = side_grid(self.fields[self.name], reading, self.limits.for_factor_model(), notes)
        listing = find_listing(grid, self.assets, self.columns, fitness, notes, self.most_cells)
        notes.record(asset=listing.title(listing.labels))
        found = reader(replace(listing, decimal=reading.decimal), notes)
        if pairs := [f"{label} as {asset}" for label, asset in listing.respelled().items()]:
            notes.warn(f"Names were matched across their spelling: {listed(pairs)}.")
        return found

    @contextmanager
    def noting_columns(self) -> Iterator[None]:
        """A refusal says which columns were read, since a wrong one may be its cause."""
        try:
            yield
        except RequestError as error:
            read_as, option = self.notes.read_as, f"`{self.columns.option}`"
            read = [f"{r} from {quoted(read_as[r])}" for r in Columns.model_fields if r in read_as]
            if not read:
                raise
            way_out = "" if option in str(error) else f" {option} can name others."
            message = f"{error} Columns read: {', '.join(read)}.{way_out}"
            raise RequestError(message, *error.fields) from None


def _is_utf8(content: bytes) -> bool:
    return "\ufffd" not in content.decode(errors="replace")


def _weights(
    positions: Positions, name: str, assets: Sequence[str], notes: Notes, keeps_others: bool
) -> dict[str, float]:
    if keeps_others:
        return positions.weights | positions.unknown
    unknown = sorted(positions.unknown, key=lambda label: -abs(positions.unknown[label]))
    share = sum(map(abs, positions.unknown.values()))
    if share > (MOST_LEFT_OUT_OF_BENCHMARK if name == "benchmark_file" else 0):
        raise _not_in_market(name, f"{share:.2%} in", unknown, assets)
    if unknown:
        notes.warn(f"Left out, as the market lacks them: {listed(unknown)} ({share:.2%} in all).")
    return positions.weights


def _with_shares(lots: dict[str, Any], file: _MandateFile, keeps_others: bool) -> dict[str, Any]:
    with_cash = lots.get("capital") is None and lots.get("cash") is None
    read = partial(read_quantities, with_cash=with_cash)
    held = file.read(read, partial(position_fitness, in_shares=True))
    if held.unknown and not keeps_others:
        with file.noting_columns():
            raise _not_in_market(file.name, "shares of", list(held.unknown), file.assets)
    cash = {"cash": held.cash} if with_cash else {}
    return lots | cash | {"holdings": held.shares | held.unknown}


def _not_in_market(
    name: str, amount: str, unknown: Sequence[str], assets: Sequence[str]
) -> RequestError:
    keep = ' To leave them as they are, set other_assets to "keep".' * (name == "holdings_file")
    return RequestError(
        f"`{name}` has {amount} {listed(unknown)}, which the market lacks. The nearest name to the "
        f"first is {shown(nearest(unknown[0], assets))}. Correct the names, add those assets to "
        f"the market, or take their rows out.{keep}",
        name,
    )


def _groups(classes: Classification, given: Any, assets: Sequence[str], notes: Notes) -> list[Any]:
    """The request's own groups, and then one for each label."""
    entries = list(given or ())
    limits = _limits_by_label([entry for entry in entries if _lacks_members(entry)], classes)
    if classes.unknown:
        notes.warn(f"Passed over, as the market lacks them: {listed(classes.unknown)}.")
    labelled = {asset for members in classes.members.values() for asset in members}
    if others := [asset for asset in assets if asset not in labelled]:
        notes.warn(f"No label was found for {counted(len(others), 'asset')}: {listed(others)}.")
    groups = [entry for entry in entries if not _lacks_members(entry)]
    for label, members in classes.members.items():
        if members:
            groups.append(
                limits.get(None, {}) | limits.get(label, {}) | {"name": label, "assets": members}
            )
        elif limits.get(label, {}).get("min_weight"):
            raise RequestError(
                f"groups gives a min_weight to {shown(label)}, but the market has none of its "
                "assets. Take the limit out, or add the assets.",
                "groups",
                "groups_file",
            )
    return groups


def _lacks_members(entry: object) -> bool:
    return isinstance(entry, dict) and entry.get("assets") is None and entry.get("labels") is None


def _limits_by_label(
    entries: list[dict[str, Any]], classes: Classification
) -> dict[str | None, dict[str, Any]]:
    """Those for every label are under None."""
    spellings = {folded(label): label for label in classes.members}
    limits: dict[str | None, dict[str, Any]] = {}
    for entry in entries:
        name = entry.get("name")
        label = name if name is None or name in classes.members else spellings.get(folded(name))
        if name is not None and label is None:
            raise RequestError(
                f"groups has {shown(name)} with no assets, but `groups_file` has no such label. "
                f"The nearest is {shown(nearest(name, classes.members))}.",
                "groups",
                "groups_file",
            )
        own = {key: value for key, value in entry.items() if value is not None and key != "name"}
        if twice := sorted(own.keys() & limits.setdefault(label, {}).keys()):
            whose = "every label" if name is None else shown(name)
            raise RequestError(f"groups gives {twice[0]} to {whose} twice. Keep one.", "groups")
        limits[label] |= own
    return limits
