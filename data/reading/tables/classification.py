"""Which assets share a label, such as a sector, from a table of asset and label."""

import re
from collections import Counter
from dataclasses import dataclass

from kfolio.data.errors import BadInputError
from kfolio.data.notes import Notes
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.tables.cells import is_gap, is_measurement
from kfolio.data.reading.tables.header_terms import folded
from kfolio.data.reading.tables.listings import Listing

# Best first.
_TITLES = (
    re.compile("^label|^group"),
    re.compile("sector|sektor|secteur|行业|업종"),
    re.compile("classification|categor"),
    re.compile("industry|class$"),
)


@dataclass(frozen=True)
class Classification:
    """The market's assets under each label, which may be none, and the names that it lacks."""

    members: dict[str, list[str]]
    unknown: list[str]


def has_labels(listing: Listing) -> tuple[bool, ...]:
    """How much a table is like a classification."""
    return (bool(_titled(listing)),)


def read_classification(listing: Listing, notes: Notes) -> Classification:
    column = listing.given["label"] if "label" in listing.given else _label_column(listing, notes)
    notes.record(label=listing.title(column))
    members: dict[str, dict[str, None]] = {}
    spellings: dict[str, str] = {}
    unknown = []
    for cells, asset in zip(listing.rows, listing.assets, strict=True):
        name, label = cells[listing.labels], cells[column]
        # NA is North America as often as it is a gap.
        if cells == listing.header or not name or not label.strip("-") or label.startswith("#N"):
            continue
        first = spellings.setdefault(folded(label), label)
        if first != label:
            notes.warn(f"The label {quoted(label)} was read as {quoted(first)}.")
        members.setdefault(first, {}).update({asset: None} if asset else {})
        unknown += [] if asset else [name]
    if not any(members.values()):
        raise _no_labels(listing, column)
    counts = Counter(asset for own in members.values() for asset in own)
    if repeated := [asset for asset, count in counts.items() if count > 1]:
        namesakes = listing.namesakes()
        if shared := [asset for asset in repeated if asset in namesakes]:
            raise listing.shared_ticker(namesakes[shared[0]])
        notes.warn(f"These assets have several labels, and count under each: {named(repeated)}.")
    return Classification({label: list(own) for label, own in members.items()}, unknown)


def _titled(listing: Listing) -> list[int]:
    """Best first."""
    others = [column for column in range(len(listing.header)) if column != listing.labels]
    return list(dict.fromkeys(c for title in _TITLES for c in listing.titled(title, others)))


def _label_column(listing: Listing, notes: Notes) -> int:
    cells = {c: listing.known_cells(c)[:1000] for c in range(len(listing.header))}
    columns = [
        column
        for column, own in cells.items()
        if column not in (listing.labels, *listing.given.values())
        and not all(map(is_gap, own))
        and not any(map(is_measurement, own))
    ]
    titled = [c for c in _titled(listing) if c in columns or all(map(is_gap, cells[c]))]
    if titled and titled[0] in columns:
        return titled[0]
    if titled:
        # Only another classification can stand in for an empty one: a currency cannot.
        found = [column for column in titled if column in columns and len(set(cells[column])) > 1]
        if not found:
            raise _no_labels(listing, titled[0])
    elif len(columns) == 1:
        return columns[0]
    else:
        found = [column for column in columns if len(set(cells[column])) < len(cells[column])]
        if len(found) != 1:
            raise listing.unclear("label", columns)
    notes.warn(f"The labels were read from {listing.titles(found[:1])}.")
    return found[0]


def _no_labels(listing: Listing, column: int) -> BadInputError:
    return BadInputError(
        f"{listing.titles([column])} is empty for the market's assets. Send a file with their "
        f"sectors, or group them by another column. {listing.named.advice('label')}"
    )
