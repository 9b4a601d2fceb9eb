"""Finds where the header rows end, even if they hold numbers, and which names the columns."""

from kfolio.data.reading.tables.blocks import filled
from kfolio.data.reading.tables.cells import (
    Content,
    content_of,
    is_gap,
    is_measurement,
    is_whole,
    number_in,
)
from kfolio.data.reading.tables.grid import Grid
from kfolio.data.reading.tables.header_terms import (
    ASSET_WORDS,
    are_positions,
    is_unnamed,
    names_time,
    word,
)

MOST_HEADER_ROWS = 12
MOST_PREAMBLE_ROWS = 50


def header_length(grid: Grid, block: range, contents: list[Content]) -> int:
    """How many of a block's first rows are headers or preamble, although they hold numbers."""
    candidates = block[: min(len(block) - 1, MOST_PREAMBLE_ROWS)]
    dates = [column for column, held in enumerate(contents) if held is Content.DATE]
    if dates:
        for row in candidates:
            cells = grid.cells(row, len(contents))
            if any(content_of(cells[column]) is Content.DATE for column in dates):
                return row - block.start
        return len(candidates)
    width = len(contents) - contents.count(Content.GAP)
    for row in candidates:
        if filled(grid, row) < width and all(map(is_gap, grid.cells(row))):
            return row - block.start + 1
        # The corner is two cells wide where rows are numbered as well as named.
        corner = 1 if any(grid.cells(row)[:2]) else 2
        if filled(grid, row) >= width - corner and _names_columns(grid, row, contents):
            return row - block.start + 1
        if 2 * filled(grid, row) > width + 1 or not _starts_with_text(grid, row):
            break
    return 0


def header_rows(above: Grid, contents: list[Content]) -> list[list[str]]:
    """The rows that may head the body, lined up with its columns and all of one length."""
    rows = [above.cells(row) for row in range(len(above))[-MOST_HEADER_ROWS:]]
    # R leaves out the corner cell above its row names, and so does a printed data frame.
    for row in rows[-2:] if len(contents) > 2 else rows[-1:]:
        if len(row) == len(contents) - 1 and _lacks_corner(row, contents):
            row.insert(0, "")
    width = max([len(contents), *map(len, rows[-1:])])
    return [row[:width] + [""] * (width - len(row)) for row in rows]


def name_row(headers: list[list[str]], contents: list[Content]) -> list[str]:
    """The header row with the most distinct names over numeric columns. Blank if none serves."""
    numeric = [column for column, held in enumerate(contents) if held is Content.NUMBER]
    best, best_rank = [""] * len(contents), (0, 0)
    for row in headers:
        names = [row[column] for column in numeric if row[column]]
        is_title = len(numeric) > 1 and sum(map(bool, row)) == 1 and row[0] and names
        if is_title or 2 * len(names) < len(numeric) - 1:
            continue
        if _is_data(names) and not names_time(row[0]):
            continue
        corners = [row[0], *(row[c] for c, held in enumerate(contents) if held is Content.DATE)]
        rank = len(set(names) - {"-"}), max(map(_corner_rank, corners))
        if names and rank >= best_rank:
            best, best_rank = row, rank
    return best


def _is_data(cells: list[str]) -> bool:
    return 2 * sum(map(is_measurement, cells[:20])) > len(cells[:20])


def _corner_rank(corner: str) -> int:
    if word(corner) in ("ticker", "symbol", "name"):
        return 3
    return 2 if names_time(corner) else int(word(corner) in ASSET_WORDS)


def _lacks_corner(names: list[str], contents: list[Content]) -> bool:
    last_used = max(column for column, held in enumerate(contents) if held is not Content.GAP)
    ends_early = len(names) <= last_used or not names[last_used]
    dates_later = Content.DATE in contents[1:]
    is_corner = not names[0] or (names_time(names[0]) and not dates_later)
    return ends_early and not is_corner and contents[-1] is not Content.TEXT


def _starts_with_text(grid: Grid, row: int) -> bool:
    return content_of(next(filter(None, grid.cells(row)), "")) is not Content.NUMBER


def _names_columns(grid: Grid, row: int, contents: list[Content]) -> bool:
    """Whether a row that has numbers, dates or gaps is a header all the same."""
    cells, below = grid.cells(row, len(contents)), grid.cells(row + 1, len(contents))
    numeric = [column for column, held in enumerate(contents) if held is Content.NUMBER]
    names = [cells[column] for column in numeric]
    held = set(map(content_of, names))
    words = sum(content_of(name) is Content.TEXT for name in names)
    if not names or 0 < sum(map(is_measurement, names)) >= words:
        return False
    if Content.DATE in held or _corner_rank(cells[0]) >= 2:
        return True
    if row and filled(grid, row - 1) >= max(len(numeric), 2 if len(names) > 1 else 1):
        # The header is above, so this row is at most one of units.
        return Content.NUMBER not in held and any(names)
    if Content.TEXT in held or (held == {Content.GAP} and len(set(names)) == len(names) > 1):
        return True
    has_corner = is_unnamed(cells[0]) or word(cells[0]) in ASSET_WORDS
    pairs = [(cells[c], below[c]) for c in numeric if c or not has_corner]
    return _are_numeric_names(pairs, has_corner and bool(below[0]))


def _are_numeric_names(pairs: list[tuple[str, str]], has_corner: bool) -> bool:
    """Whether whole numbers are names, such as 7203. `pairs` has each with the cell below it."""
    names = [name for name, _ in pairs]
    if not names or not all(map(is_whole, names)) or len(set(names)) < len(names):
        return False
    if has_corner:
        return True
    is_symmetric = len(pairs) > 1 and pairs[1][0] == pairs[0][1]
    if len(names) < 2 or is_symmetric:
        return False
    if are_positions(names) or any(name[0] == "0" and name[1:2].isdigit() for name in names):
        return True
    # Prices do not all move by half in a period, so tickers such as 7203 stand out from them.
    ratios = [(number_in(cell, "point") or 0) / max(float(name), 1) for name, cell in pairs]
    leaps = sum(not 2 / 3 < ratio < 3 / 2 for ratio in ratios)
    return min(map(len, names)) >= 3 and 2 * leaps > len(names)
