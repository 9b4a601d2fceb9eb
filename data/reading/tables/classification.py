"""Which assets share a label, such as a sector, from a table of asset and label."""

import re
from dataclasses import dataclass

from kfolio.data.errors import BadInputError
from kfolio.data.notes import Notes
from kfolio.data.phrases import quoted
from kfolio.data.reading.tables.cells import Content, content_of, is_measurement
from kfolio.data.reading.tables.header_terms import folded, word
from kfolio.data.reading.tables.listings import Listing

# Best first.
_TITLES = (
    "^label|^group",
    "sector|sektor|secteur|行业|업종",
    "classification|categor",
    "industry|class$",
)


@dataclass(frozen=True)
class Classification:
    """The market's assets under each label, which may be none, and the names that it lacks."""

    members: dict[str, list[str]]
    unknown: list[str]


def read_classification(listing: Listing, notes: Notes) -> Classification:
    column = _label_column(listing)
    members: dict[str, dict[str, None]] = {}
    spellings: dict[str, str] = {}
    unknown = []
    for row, asset in enumerate(listing.assets):
        cells = listing.cells(row)
        name, label = cells[listing.labels], cells[column]
        # NA is North America as often as it is a gap.
        if cells == listing.header or not name or not label.strip("-") or label.startswith("#N"):
            continue
        first = spellings.setdefault(folded(label), label)
        if first != label:
            notes.warn(f"The label {quoted(label)} was read as {quoted(first)}.")
        members.setdefault(first, {}).update({asset: None} if asset else {})
        unknown += [] if asset else [name]
    return Classification({label: list(own) for label, own in members.items()}, unknown)


def _label_column(listing: Listing) -> int:
    rows = [listing.cells(row) for row, asset in enumerate(listing.assets) if asset][:1000]
    columns = [
        column
        for column in range(len(listing.header))
        if column != listing.labels
        and any(content_of(cells[column]) is not Content.GAP for cells in rows)
        and not any(is_measurement(cells[column]) for cells in rows)
    ]
    for title in _TITLES:
        for column in columns:
            if re.search(title, word(listing.header[column])):
                return column
    shared = [column for column in columns if len({cells[column] for cells in rows}) < len(rows)]
    if len(columns) == 1 or len(shared) == 1:
        return (shared or columns)[0]
    raise BadInputError(
        "It is not clear which column has the labels, among: "
        f"{listing.titles(columns) or 'no column of text'}. "
        "Keep two columns, or name one label."
    )
