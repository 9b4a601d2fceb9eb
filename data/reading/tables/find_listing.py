"""Which table of a file lists a market's assets, where its header is, and which column names them.

They are known by the market's own names, so headers may be in any language.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

import numpy as np

from kfolio.data.errors import BadInputError, TooLargeError
from kfolio.data.notes import Notes
from kfolio.data.phrases import counted, listed, named, quoted
from kfolio.data.reading.tables.cells import Content, content_of, is_gap
from kfolio.data.reading.tables.grid import JOINT, Grid
from kfolio.data.reading.tables.header_terms import (
    ASSET_WORDS,
    CODE_WORDS,
    are_positions,
    folded,
    word,
)
from kfolio.data.reading.tables.labels import Lookup
from kfolio.data.reading.tables.listings import Listing, NamedColumns

MOST_CELLS = 2_000_000
_LABEL_WORDS = (*ASSET_WORDS, *CODE_WORDS, "holdingticker", "issuerticker", "identifier")
_BY_POSITION = re.compile(r"column ([1-9]\d{0,5})")
_ANOTHER_ASSET = re.compile(r"underlying|parent")

Rows = list[list[str]]
Fitness = Callable[[Listing], tuple[bool, ...]]


def find_listing(
    grid: Grid,
    assets: Sequence[str],
    columns: NamedColumns,
    fitness: Fitness,
    notes: Notes,
    most_cells: int = MOST_CELLS,
) -> Listing:
    """Of a statement's tables, the first that has the highest `fitness`."""
    lookup = Lookup(assets)
    grid, rows = _upright(grid, lookup, most_cells)
    spans = [slice(*ends) for ends in pairwise([*_table_starts(rows, lookup), len(rows)])]
    with_assets = [span for span in spans if any(map(lookup.found_among, rows[span]))]
    found = [_listing(grid[span], rows[span], lookup, columns) for span in with_assets]
    listings = [listing for listing in found if listing]
    if not listings:
        raise _not_found(rows, assets, lookup, columns)
    ranks = [(*fitness(listing), bool(listing.numeric)) for listing in listings]
    best = max(ranks)
    chosen, *rivals = (one for one, rank in zip(listings, ranks, strict=True) if rank == best)
    held = {None, *chosen.assets}
    if rival := next((one for one in rivals if not held.issuperset(one.assets)), None):
        raise BadInputError(
            f"The tables at {chosen.body.place(0)} and {rival.body.place(0)} list different "
            f"assets. Put them under one header, or give in `{columns.option}` a title that only "
            "one of them has."
        )
    _warn_of_unread(grid, rows, with_assets[found.index(chosen)], notes)
    alike = (one for one in listings if one.title(one.labels) == chosen.title(chosen.labels))
    if elsewhere := {a: None for one in alike for a in one.assets if a and a not in held}:
        notes.warn(f"Not read, as they are only in other tables: {named(list(elsewhere))}.")
    return chosen


def _warn_of_unread(grid: Grid, rows: Rows, table: slice, notes: Notes) -> None:
    # A preamble's figures stand alone beside their titles.
    above = [row for row in range(table.start) if sum(map(bool, rows[row])) > 2]
    if unread := [row for row in (*above, *range(table.stop, len(rows))) if _figures(rows[row])]:
        notes.warn(
            f"Only one table was read. Left out: {counted(len(unread), 'row')} with figures, from "
            f"{grid.place(unread[0])}."
        )


def _upright(grid: Grid, lookup: Lookup, most_cells: int) -> tuple[Grid, Rows]:
    """A short table with its assets along a row is turned."""
    width = max((row.count(JOINT) + 1 for row in grid.rows), default=0)
    if width * len(grid) > most_cells:
        raise TooLargeError(f"The table has over {most_cells:,} cells. Send a row for each asset.")
    rows = [grid.cells(row, width) for row in range(len(grid))]
    if 2 <= len(rows) <= 3:
        turned = [list(column) for column in zip_longest(*rows)]
        across, down = (max(len(lookup.found_among(r)) for r in way) for way in (rows[:2], turned))
        if across > down:
            lines = np.arange(1, width + 1)
            joined = [JOINT.join(row) for row in turned]
            return replace(grid, rows=joined, lines=lines, separator=None), turned
    return grid, rows


def _figures(cells: list[str]) -> list[int]:
    return [column for column, cell in enumerate(cells) if content_of(cell) is Content.NUMBER]


def _heads(cells: list[str], figures: list[int]) -> bool:
    """Whether a row has words over most of these columns. Some brokers leave one untitled."""
    return 2 * sum(content_of(cells[column]) is Content.TEXT for column in figures) > len(figures)


def _table_starts(rows: Rows, lookup: Lookup) -> Iterator[int]:
    """A table ends where a row of words, other than its own header, heads further figures."""
    yield 0
    with_figures = [r for r, cells in enumerate(rows) if Content.NUMBER in map(content_of, cells)]
    # A header may come again under another section's name, in its first cell.
    headers = {tuple(cells[1:]) for cells in rows[: min(with_figures, default=0)]}
    for above, below in pairwise(with_figures):
        for row in range(above + 1, below):
            cells = rows[row]
            is_wide = sum(map(bool, cells)) > 2 or word(cells[0]) in _LABEL_WORDS
            pairs = zip(cells, rows[below], strict=True)
            is_asset = any(lookup.find(cell) and lookup.find(under) for cell, under in pairs)
            if is_wide and not is_asset and _heads(cells, _figures(rows[below])):
                if tuple(cells[1:]) not in headers:
                    yield row
                    headers = {tuple(cells[1:]) for cells in rows[row:below]}
                break


@dataclass(frozen=True)
class _Names:
    """A column with assets in it, from the row `start` on."""

    column: int
    start: int
    assets: list[str | None]
    is_titled: bool
    is_counter: bool
    # Figures may be taken for numeric tickers, and an option's row also names its underlying.
    is_doubtful: bool

    @property
    def count(self) -> int:
        return len(set(self.assets) - {None})


def _listing(grid: Grid, rows: Rows, lookup: Lookup, columns: NamedColumns) -> Listing | None:
    """None if the table has no assets, or lacks a column that the user named."""
    titles = {t for t in map(folded, columns.titles.values()) if not _BY_POSITION.fullmatch(t)}
    start = None
    if titles:
        headers = (row for row, cells in enumerate(rows) if titles <= set(map(folded, cells)))
        if (start := next((row + 1 for row in headers), None)) is None:
            return None
    given = _given(rows[start - 1] if start else [""] * len(rows[0]), columns)
    free = [column for column in range(len(rows[0])) if column not in given.values()]
    among = [given["asset"]] if "asset" in given else free
    found = [names for column in among if (names := _names(rows, column, start, lookup))]
    if any(names.is_titled and names.count > 1 for names in found):
        found = [names for names in found if names.is_titled or not names.is_doubtful]
    if not found:
        return None
    ranks = [(names.count, not names.is_counter, names.is_titled) for names in found]
    top = max(ranks)
    best, *tied = (names for names, rank in zip(found, ranks, strict=True) if rank == top)
    listing = Listing(
        header=rows[best.start - 1] if best.start else [""] * len(rows[0]),
        body=grid[best.start :],
        rows=rows[best.start :],
        labels=best.column,
        assets=best.assets,
        named=columns,
        given=given,
    )
    rivals = [
        n.column for n in tied if n.count > 1 and n.assets != best.assets and not n.is_doubtful
    ]
    if rivals:
        raise listing.unclear("asset", [best.column, *rivals])
    return listing


def _given(header: list[str], columns: NamedColumns) -> dict[str, int]:
    given: dict[str, int] = {}
    for role, title in columns.titles.items():
        found = [c for c, cell in enumerate(header) if cell == title] or [
            c for c, cell in enumerate(header) if folded(cell) == folded(title)
        ]
        if not found and (position := _BY_POSITION.fullmatch(folded(title))):
            found = [int(position[1]) - 1]
        start = f"`{columns.option}` gives {quoted(title)} for the {role}, but"
        if len(found) > 1:
            places = listed([quoted(f"column {column + 1}") for column in found])
            raise BadInputError(f"{start} several columns have that title. Give one of {places}.")
        if found[0] >= len(header):
            raise BadInputError(f"{start} the file has {counted(len(header), 'column')}.")
        if found[0] in given.values():
            raise BadInputError(f"{start} for another role too. Give each role its own column.")
        given[role] = found[0]
    return given


def _names(rows: Rows, column: int, start: int | None, lookup: Lookup) -> _Names | None:
    cells = [row[column] for row in rows]
    matched = [row for row in range(start or 0, len(rows)) if lookup.find(cells[row])]
    if not matched:
        return None
    # A preamble has such titles too, as in "Stock: -", but is narrower than the table.
    half = max(1, sum(not is_gap(cell) for cell in rows[matched[-1]]) / 2)
    titles = [
        row
        for row in range(matched[-1])
        if word(cells[row]) in _LABEL_WORDS
        and not lookup.find(cells[row])
        and sum(not is_gap(cell) for cell in rows[row]) > half
    ]
    if start is None and titles:
        # It may also name an asset, as in "Ticker Symbol: SPY", so the header may be below one.
        start = max((row for row in titles if row < matched[0]), default=titles[0]) + 1
    elif start is None:
        start = _below_header(rows, matched[0], column)
    labels = [cell for cell in cells[start:] if cell]
    is_numeric = all(content_of(cells[row]) is Content.NUMBER for row in matched)
    return _Names(
        column=column,
        start=start,
        assets=lookup.find_each(cells[start:]),
        is_titled=start - 1 in titles,
        is_counter=are_positions(labels or [""]),
        is_doubtful=is_numeric or bool(start and _ANOTHER_ASSET.search(word(cells[start - 1]))),
    )


def _below_header(rows: Rows, first_asset: int, labels: int) -> int:
    """Between the header and the first known asset there may be unknown ones, or cash."""
    figures = [column for column in _figures(rows[first_asset]) if column != labels]
    for row in reversed(range(first_asset)):
        cells = rows[row]
        if not cells[labels] and [cell for cell in cells if cell] == ["0"]:
            return row + 1  # pandas heads a series that has no name with a 0.
        if _heads(cells, figures) and not any(
            content_of(cells[c]) is Content.NUMBER for c in figures
        ):
            return row + 1
    if figures:
        return 0
    # With text alone, a header is as wide as the assets' rows, and has no label that comes again.
    wide = sum(map(bool, rows[first_asset])) - 1
    for row, cells in enumerate(rows[:first_asset]):
        if sum(map(bool, cells)) >= wide and any(cells[1:]):
            pairs = (pair for later in rows[row + 1 :] for pair in zip(cells, later, strict=True))
            is_ticker = cells[labels].isupper() and not "".join(cells).isupper()
            comes_again = any(title and title == cell for title, cell in pairs)
            return row if is_ticker or comes_again else row + 1
    return 0


def _not_found(
    rows: Rows, assets: Sequence[str], lookup: Lookup, columns: NamedColumns
) -> BadInputError:
    cells = {folded(cell) for row in rows for cell in row}
    for role, title in columns.titles.items():
        if folded(title) not in cells and not _BY_POSITION.fullmatch(folded(title)):
            header = max(rows, key=lambda row: sum(content_of(c) is Content.TEXT for c in row))
            return BadInputError(
                f"`{columns.option}` gives {quoted(title)} for the {role}, but no column has that "
                f"title. The file has {listed([quoted(cell) for cell in header if cell], most=20)}."
            )
    if columns.titles and any(map(lookup.found_among, rows)):
        return BadInputError(
            f"No table has the columns that `{columns.option}` names, with names of the market's "
            f"assets such as {named(assets)}. Correct the titles."
        )
    return BadInputError(f"No column has names of the market's assets, such as {named(assets)}.")
