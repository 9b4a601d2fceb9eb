"""Holdings, a benchmark and a classification that come as files, turned into plain fields."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from kfolio.data.errors import BadInputError
from kfolio.data.limits import DEFAULT_LIMITS, Limits
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark, Reading
from kfolio.data.phrases import counted
from kfolio.data.reading.side_files import side_grid
from kfolio.data.reading.tables.classification import Classification, read_classification
from kfolio.data.reading.tables.header_terms import folded
from kfolio.data.reading.tables.listings import Listing, find_listing
from kfolio.data.reading.tables.positions import Positions, read_positions
from kfolio.data.reading.tables.quantities import Quantities, read_quantities
from kfolio.request.errors import RequestError, listed, nearest, shown
from kfolio.request.schema import SolveOptions
from kfolio.request.validation import validated
from kfolio.request.values import Strict

# A fund's file has rights, futures and new listings that no price file has.
MOST_LEFT_OUT_OF_BENCHMARK = 0.01

Read = TypeVar("Read")


class MandateFiles(Strict):
    holdings_file: bytes | None = None
    """`holdings` as a table of assets with weights, percents or market values, such as a broker's
    positions. With `lots`, its column of quantities gives `lots.holdings`."""
    benchmark_file: bytes | None = None
    """`benchmark` as such a table, for example a fund's published holdings."""
    groups_file: bytes | None = None
    """A table of asset and label, which makes a group of each label. An entry of `groups` with no
    `assets` gives its limits to the label that it names, or with no name to every label."""


def with_mandate_files(
    fields: Mapping[str, Any], assets: Sequence[str], limits: Limits = DEFAULT_LIMITS
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """`fields` with each of `MandateFiles` replaced by the field that it gives, and the warnings.

    `fields` are not validated yet, and hold each file as bytes. `assets` are the market's.
    """
    plain = {name: v for name, v in fields.items() if name not in MandateFiles.model_fields}
    files = validated(MandateFiles, {name: fields.get(name) for name in MandateFiles.model_fields})
    warnings: list[str] = []
    for name, content in files:
        if content is None:
            continue
        field, notes = name.removesuffix("_file"), Notes()
        if field == "groups":
            classes = _read(name, fields, assets, limits, notes, _classification)
            plain[field] = _groups(classes, plain.get(field), assets, notes)
        elif plain.get(field) is not None:
            raise RequestError(f"{field} and {name} are both given. Keep one.", field, name)
        elif field == "holdings" and isinstance(lots := plain.get("lots"), dict):
            if lots.get("holdings") is not None:
                raise RequestError(
                    f"lots.holdings and {name} are both given. Keep one.", "lots", name
                )
            held = _read(name, fields, assets, limits, notes, read_quantities)
            plain["lots"] = lots | {"holdings": _shares(held, name, assets)}
        else:
            read = partial(read_positions, of_benchmark=field == "benchmark")
            positions = _read(name, fields, assets, limits, notes, read)
            plain[field] = _weights(positions, name, assets, notes)
        warnings += [f"In `{name}`: {warning}" for warning in notes.warnings]
    return plain, tuple(warnings)


def _read(
    name: str,
    fields: Mapping[str, Any],
    assets: Sequence[str],
    limits: Limits,
    notes: Notes,
    read: Callable[[Listing, DecimalMark | None, Notes], Read],
) -> Read:
    """`decimal` and `encoding` were set for the market's file, so they are only a last resort."""

    def attempt(reading: Reading) -> Read:
        own = Notes()
        listing = find_listing(
            side_grid(fields[name], reading, limits.for_factor_model(), own), assets
        )
        found = read(listing, reading.decimal, own)
        if pairs := [f"{label} as {asset}" for label, asset in listing.respelled().items()]:
            own.warn(f"Names were matched across their spelling: {listed(pairs)}.")
        notes.warnings += own.warnings
        return found

    try:
        encoding = None if _is_utf8(fields[name]) else fields.get("encoding")
        if fields.get("decimal") is not None:
            with suppress(BadInputError):
                return attempt(Reading(encoding=encoding))
        return attempt(Reading(decimal=fields.get("decimal"), encoding=encoding))
    except BadInputError as error:
        raise RequestError(f"In `{name}`: {error}", name) from None


def _classification(listing: Listing, _: DecimalMark | None, notes: Notes) -> Classification:
    return read_classification(listing, notes)


def _is_utf8(content: bytes) -> bool:
    return "\ufffd" not in content.decode(errors="replace")


def _weights(
    positions: Positions, name: str, assets: Sequence[str], notes: Notes
) -> dict[str, float]:
    unknown = sorted(positions.unknown, key=lambda label: -abs(positions.unknown[label]))
    share = sum(map(abs, positions.unknown.values()))
    if share > (MOST_LEFT_OUT_OF_BENCHMARK if name == "benchmark_file" else 0):
        raise _not_in_market(name, f"{share:.2%} in", unknown, assets)
    if unknown:
        notes.warn(f"Left out, as the market lacks them: {listed(unknown)} ({share:.2%} in all).")
    return positions.weights


def _shares(held: Quantities, name: str, assets: Sequence[str]) -> dict[str, float]:
    if held.unknown:
        raise _not_in_market(name, "shares of", held.unknown, assets)
    return held.shares


def _not_in_market(
    name: str, amount: str, unknown: Sequence[str], assets: Sequence[str]
) -> RequestError:
    return RequestError(
        f"`{name}` has {amount} {listed(unknown)}, which the market lacks. The nearest name to the "
        f"first is {shown(nearest(unknown[0], assets))}. Correct the names, add those assets to "
        "the market, or take their rows out.",
        name,
    )


def _groups(classes: Classification, given: Any, assets: Sequence[str], notes: Notes) -> list[Any]:
    """The request's own groups, and then one for each label."""
    # Checked here, so that a fault is reported by its place in the request as it was sent.
    validated(SolveOptions, {"groups": given})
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
