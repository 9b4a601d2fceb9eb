"""From a grid to its table: the body, its header rows, and what each column holds."""

import re
from collections import Counter

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.notes import Notes
from kfolio.data.phrases import counted, quoted
from kfolio.data.reading.tables.blocks import filled, first_block, holds_data
from kfolio.data.reading.tables.cells import Content, content_of, is_measurement, is_whole
from kfolio.data.reading.tables.grid import JOINT, Grid
from kfolio.data.reading.tables.header import header_length, header_rows, name_row
from kfolio.data.reading.tables.header_terms import names_means, names_volatility
from kfolio.data.reading.tables.table import Table

SAMPLED_CELLS = 20_000
FEWEST_SAMPLED_ROWS = 12
MOST_FOOTER_ROWS = 100
# Two cells such as 1.25M make a column of volumes text, although its smaller ones are plain.
_ABBREVIATED = re.compile(r"\d+[.,]\d+[KMB]")


def find_table(grid: Grid, notes: Notes) -> Table:
    if grid.has_header is None:
        body, above = _guess_body(grid, notes)
    else:
        body, above = grid[grid.has_header :], grid[: grid.has_header]
    contents = _contents(body) if len(body) else []
    if Content.NUMBER not in contents:
        raise BadInputError(
            "The file has no column of numbers. Send prices or returns with a column for each "
            "asset, separated by commas, semicolons, tabs, bars or spaces, or a covariance."
        )
    headers = header_rows(above, contents)
    contents += [Content.GAP] * (max(map(len, headers), default=0) - len(contents))
    names = headers[0] if grid.has_header else name_row(headers, contents)
    notes.record(header=any(names), first_row=int(body.lines[0]), last_row=int(body.lines[-1]))
    return Table(body, contents, headers, names)


def _guess_body(grid: Grid, notes: Notes) -> tuple[Grid, Grid]:
    """The body, and the rows above it."""
    block = first_block(grid)
    contents = _contents(grid[block.start + (len(block) > 1) : block.stop])
    start = block.start + header_length(grid, block, contents)
    stop, repeats = _repeated_headers(grid, start, block.stop)
    last = max(start, stop - MOST_FOOTER_ROWS)
    while stop - 1 > last and _is_footer(grid, stop - 1, contents, start):
        stop -= 1
    _warn_of_unread(grid[:start], "above", notes)
    _warn_of_unread(grid[stop:], "below", notes)
    return grid.taking([row for row in range(start, stop) if row not in repeats]), grid[:start]


def _contents(body: Grid) -> list[Content]:
    """What each column mostly holds, judged from rows spread evenly over the body."""
    wanted = max(FEWEST_SAMPLED_ROWS, SAMPLED_CELLS // (body.rows[len(body) // 2].count(JOINT) + 1))
    rows = np.linspace(0, len(body) - 1, min(len(body), wanted, 500)).round().astype(int)
    votes: list[Counter[Content]] = []
    for row in rows.tolist():
        cells = body.cells(row)
        votes += [Counter() for _ in range(len(cells) - len(votes))]
        for vote, cell in zip(votes, cells, strict=False):
            content = content_of(cell)
            is_count = content is Content.TEXT and _ABBREVIATED.fullmatch(cell)
            vote[content] += len(rows) // 2 if is_count else 1
    held = (Content.NUMBER, Content.DATE, Content.TEXT)
    return [
        max(held, key=vote.__getitem__) if vote.total() > vote[Content.GAP] else Content.GAP
        for vote in votes
    ]


def _repeated_headers(grid: Grid, start: int, stop: int) -> tuple[int, set[int]]:
    """Where the table ends, and the rows before that which repeat its header.

    Files that were joined repeat it straight after data. A further table has a gap or a title.
    """
    repeats: set[int] = set()
    header = grid.rows[start - 1] if start else None
    for row in range(start + 1, stop):
        if grid.rows[row] == header:
            if grid.lines[row] > grid.lines[row - 1] + 1 or not holds_data(grid, row - 1):
                return row, repeats
            repeats.add(row)
    return stop, repeats


def _is_footer(grid: Grid, row: int, contents: list[Content], start: int) -> bool:
    """Whether a row has no data, or a word such as "Total" where the others have a date."""
    if not holds_data(grid, row):
        return True
    cells = grid.cells(row, len(contents))
    dates = [cells[column] for column, held in enumerate(contents) if held is Content.DATE]
    if dates:
        return not any(content_of(cell) is Content.DATE or cell[:1].isdigit() for cell in dates)
    first = next(cell for cell in cells if cell)
    if content_of(first) is not Content.TEXT or first[:1].isdigit():
        return False
    if start and first in grid.cells(start - 1):
        return False
    if contents[cells.index(first)] is Content.TEXT:
        return not any(content_of(cell) is Content.NUMBER for cell in cells)
    square = abs(row - start - len(contents)) <= 2
    is_ticker = first.isupper() and is_whole(grid.cells(start)[0]) and filled(grid, row) == 2
    return not (is_ticker or (square and (names_means(first) or names_volatility(first))))


def _warn_of_unread(rest: Grid, side: str, notes: Notes) -> None:
    with_figures = [
        row
        for row in range(len(rest))
        if holds_data(rest, row) and any(map(is_measurement, rest.cells(row)[:5]))
    ]
    if with_figures:
        start = " ".join(filter(None, rest.cells(with_figures[0])[:5]))
        notes.warn(
            f"Only one table was read. Left out {side} it: {counted(len(with_figures), 'row')} "
            f"with figures, from {rest.place(with_figures[0])} ({quoted(start, 30)})."
        )
