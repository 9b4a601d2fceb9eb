"""Which of a workbook's sheets holds the market, and which its means or its index."""

from collections.abc import Callable
from dataclasses import dataclass

from kfolio.data.errors import BadInputError, DataError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.formats.document import Document
from kfolio.data.reading.tables.blocks import first_block
from kfolio.data.reading.tables.cells import Content
from kfolio.data.reading.tables.find import find_table
from kfolio.data.reading.tables.grid import JOINT, Grid
from kfolio.data.reading.tables.header_terms import folded, word
from kfolio.data.reading.tables.keys import find_keys
from kfolio.data.reading.tables.matrix import read_matrix
from kfolio.data.reading.tables.wide import period_columns

_MEANS_SHEETS = ("mean", "means", "mu", "expectedreturn", "expectedreturns", "meanreturns")


@dataclass(frozen=True)
class Sheets:
    names: list[str]
    visible: list[str]
    grid: Callable[[str], Grid]


def chosen_sheets(
    sheets: Sheets, reading: Reading, limits: Limits, notes: Notes, is_market: bool
) -> Document:
    """Chooses the sheets to read. If `is_market`, those that only describe assets are skipped."""
    means = next((name for name in sheets.visible if word(name) in _MEANS_SHEETS), None)
    index = next((n for n in sheets.names if folded(n) == folded(reading.index or "")), None)
    if reading.sheet is None:
        others = [name for name in sheets.visible if name not in (means, index)]
        grids = {name: sheets.grid(name) for name in others or sheets.visible}
        name = _first_table(grids, limits, notes, is_market)
        grid = grids[name]
    else:
        name = _named_sheet(sheets.names, reading.sheet)
        grid = sheets.grid(name)
    notes.record(sheet=name)
    return Document(
        grid,
        spare_means=sheets.grid(means) if means else None,
        index=sheets.grid(index) if index and index != name else None,
    )


def _named_sheet(names: list[str], wanted: str) -> str:
    by_position = {str(position): name for position, name in enumerate(names, 1)}
    spellings = by_position | {n.strip().casefold(): n for n in names} | {n: n for n in names}
    if name := spellings.get(wanted) or spellings.get(wanted.strip().casefold()):
        return name
    raise BadInputError(
        f"`sheet` is {quoted(wanted)}, but the workbook has {named(names)}. "
        "Give one of those, or its position from 1."
    )


def _first_table(grids: dict[str, Grid], limits: Limits, notes: Notes, is_market: bool) -> str:
    """The first sheet with a real table, and not just notes that have a few figures."""
    names = list(grids)
    shapes = {name: shape for name in names if (shape := _table_shape(grids[name]))}
    if not shapes and not is_market:
        shapes = {name: (len(grid), len(grid)) for name, grid in grids.items() if len(grid)}
    if not shapes:
        raise BadInputError(f"No sheet of the workbook has a table of numbers: {named(names)}.")
    if len(shapes) > 1 and is_market:
        markets = {n: shape for n, shape in shapes.items() if not _describes(grids[n], limits)}
        shapes = {n: shape for n, shape in markets.items() if shape[0] > 1} or shapes
    largest = max(cells for _, cells in shapes.values())
    tables = [
        name
        for name, (rows, cells) in shapes.items()
        if rows >= 10 or (rows >= 3 and 5 * cells >= largest) or cells == largest
    ]
    if others := tables[1:] or names[: names.index(tables[0])]:
        notes.warn(
            f"The sheet {quoted(tables[0])} was read. Set `sheet` to read another: {named(others)}."
        )
    return tables[0]


def _table_shape(grid: Grid) -> tuple[int, int] | None:
    """The numbers of rows and of cells in the sheet's table, if it has one."""
    try:
        block = first_block(grid)
    except BadInputError:
        return None
    return len(block), len(block) * (grid.rows[block[0]].count(JOINT) + 1)


def _describes(grid: Grid, limits: Limits) -> bool:
    """Whether a sheet only describes assets, and is neither a history nor a covariance."""
    try:
        table = find_table(grid, Notes())
    except BadInputError:
        return True
    keys = find_keys(table, Notes())
    texts = [column for column in table.columns_of(Content.TEXT) if column not in keys.non_assets]
    has_names = any(len(set(table.column(column))) > 0.9 * len(table.body) for column in texts[:5])
    if not (has_names or (texts and not keys.time)) or period_columns(table, keys):
        return False
    try:
        return read_matrix(table, False, None, limits, Notes()) is None
    except DataError:
        # A covariance with a fault is to be reported, not passed over.
        return False
