"""A table with a row for each of a market's assets, among whatever else its source prints."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from kfolio.data.errors import BadInputError, TooLargeError
from kfolio.data.phrases import listed, named, quoted
from kfolio.data.reading.tables.cells import Content, content_of
from kfolio.data.reading.tables.grid import JOINT, Grid
from kfolio.data.reading.tables.header_terms import ASSET_WORDS, CODE_WORDS, are_positions, word
from kfolio.data.reading.tables.labels import Lookup

MOST_CELLS = 2_000_000
_LABEL_WORDS = (*ASSET_WORDS, *CODE_WORDS, "holdingticker", "issuerticker", "identifier")


@dataclass(frozen=True)
class Listing:
    """`body` has every row below `header`, which is blank if there is none.

    `labels` is the column that names the assets. `assets` has the market's name for each row,
    or None.
    """

    header: list[str]
    body: Grid
    labels: int
    assets: list[str | None]

    def cells(self, row: int) -> list[str]:
        return self.body.cells(row, len(self.header))

    def titles(self, columns: list[int]) -> str:
        header = self.header
        return listed([quoted(header[c]) if header[c] else f"column {c + 1}" for c in columns])

    def respelled(self) -> dict[str, str]:
        pairs = zip(self.body.column(self.labels), self.assets, strict=True)
        return {label: asset for label, asset in pairs if asset and asset != label}


def find_listing(grid: Grid, assets: Sequence[str]) -> Listing:
    """The column of names is known by the market's own, so headers may be in any language."""
    width = max((row.count(JOINT) + 1 for row in grid.rows), default=0)
    if width * len(grid) > MOST_CELLS:
        raise TooLargeError(f"The table has over {MOST_CELLS:,} cells. Send a row for each asset.")
    lookup = Lookup(assets)
    rows = [grid.cells(row, width) for row in range(len(grid))]
    down = [len(lookup.found_among(column)) for column in zip(*rows, strict=True)]
    across = [len(lookup.found_among(row)) for row in rows[:2]]
    if not any(down):
        raise BadInputError(f"No column has names of the market's assets, such as {named(assets)}.")
    if 2 <= len(rows) <= 3 and max(across) > max(down):
        rows = [list(column) for column in zip_longest(*rows)]
        grid = replace(grid, rows=[JOINT.join(row) for row in rows], lines=np.arange(1, width + 1))
        grid, width = replace(grid, separator=None), len(rows[0])
    start, labels = max(_candidates(rows, lookup), key=lambda found: found[0])[1:]
    header = rows[start - 1] if start else [""] * width
    return Listing(header, grid[start:], labels, [lookup.find(r[labels]) for r in rows[start:]])


def _candidates(rows: list[list[str]], lookup: Lookup) -> list[tuple[tuple[int, ...], int, int]]:
    """For each column with assets in it: a rank, the row below its header, and the column."""
    found: list[tuple[tuple[int, ...], int, int]] = []
    for column, cells in enumerate(zip(*rows, strict=True)):
        matched = [row for row, cell in enumerate(cells) if lookup.find(cell)]
        if not matched:
            continue
        # A preamble may name an asset too, as in "Ticker Symbol: SPY".
        titles = [r for r in range(matched[-1]) if _is_titled(rows[r], column, lookup)]
        start = titles[0] + 1 if titles else _below_header(rows, matched[0], column)
        count = len(lookup.found_among(cells[start:]))
        is_counter = are_positions([cell for cell in cells[start:] if cell] or [""])
        found.append(
            ((bool(titles) and count > 1, count, not is_counter, bool(titles)), start, column)
        )
    return found


def _is_titled(cells: list[str], column: int, lookup: Lookup) -> bool:
    is_title = word(cells[column]) in _LABEL_WORDS and not lookup.find(cells[column])
    return is_title and sum(map(bool, cells)) > 1


def _below_header(rows: list[list[str]], first_asset: int, labels: int) -> int:
    """Between the header and the first known asset there may be unknown ones, or cash."""
    figures = [c for c, cell in enumerate(rows[first_asset]) if content_of(cell) is Content.NUMBER]
    figures = [column for column in figures if column != labels]
    for row in reversed(range(first_asset)):
        cells = rows[row]
        if not cells[labels] and [cell for cell in cells if cell] == ["0"]:
            return row + 1  # pandas heads a series that has no name with a 0.
        if figures and all(content_of(cells[column]) is Content.TEXT for column in figures):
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
