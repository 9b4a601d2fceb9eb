"""Finds the rows of a grid that form its table, among titles, notes and further tables."""

import re
from collections.abc import Iterator
from itertools import islice

from kfolio.data.errors import BadInputError
from kfolio.data.reading.tables.cells import Content, content_of
from kfolio.data.reading.tables.grid import JOINT, Grid

MOST_ROWS_OF_TEXT = 1000
MOST_BLOCKS = 50
_BARE_NUMBER = re.compile(r"(?:^|\0) *-?\d[\d.,/: -]*(?:\0|$)")


def first_block(grid: Grid) -> range:
    """The first run of data that is more than a few figures in a preamble."""
    blocks = list(islice(_blocks(grid), MOST_BLOCKS))
    if not blocks:
        raise BadInputError(
            "The file has no table of numbers. Send prices or returns with a column for each "
            "asset, or a covariance."
        )
    widths = [filled(grid, block[len(block) // 2]) for block in blocks]
    sizes = [len(block) * width for block, width in zip(blocks, widths, strict=True)]
    largest = sizes.index(max(sizes))
    return next(
        block
        for block, width, size in zip(blocks, widths, sizes, strict=True)
        if size == sizes[largest]
        or (len(block) >= 3 and 5 * size >= sizes[largest] and width >= widths[largest])
        or (len(block) >= 10 and 2 * width >= widths[largest])
    )


def holds_data(grid: Grid, row: int) -> bool:
    if _BARE_NUMBER.search(grid.rows[row]):
        return True
    contents = {content_of(cell) for cell in grid.cells(row)[:50]}
    return contents == {Content.GAP} or bool(contents & {Content.NUMBER, Content.DATE})


def filled(grid: Grid, row: int) -> int:
    return sum(1 for cell in grid.rows[row].split(JOINT) if cell.strip())


def _blocks(grid: Grid) -> Iterator[range]:
    """Runs of rows with data. Only a new header ends one, so a stray line is reported later."""
    start = stop = 0
    for row in range(len(grid)):
        if not holds_data(grid, row):
            if row - stop > MOST_ROWS_OF_TEXT:
                break
            continue
        if stop == 0:
            start = row
        elif row > stop and _has_new_header(grid, range(stop, row), start):
            yield range(start, stop)
            start = row
        stop = row + 1
    if stop:
        yield range(start, stop)


def _has_new_header(grid: Grid, between: range, start: int) -> bool:
    old_header = grid.rows[start - 1] if start else None
    least = min(2, filled(grid, between.stop))
    return any(filled(grid, row) >= least and grid.rows[row] != old_header for row in between)
