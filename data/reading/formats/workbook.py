"""Excel's xlsx."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from kfolio.data.errors import BadInputError, TooLargeError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.formats.archives import CHUNK_BYTES, unpacking
from kfolio.data.reading.formats.document import Document
from kfolio.data.reading.formats.typed import joined
from kfolio.data.reading.tables.blocks import first_block
from kfolio.data.reading.tables.grid import JOINT, Grid, build_grid
from kfolio.data.reading.tables.header_terms import word

BYTES_PER_CELL = 16
_MEANS_SHEETS = ("mean", "means", "mu", "expectedreturn", "expectedreturns", "meanreturns")
_FILLED_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})(\d{1,10})["'][^<>/]{0,200}>""")


def read_workbook(
    content: bytes, archive: zipfile.ZipFile, sheet: str | None, limits: Limits, notes: Notes
) -> Document:
    _check_extent(archive, limits)
    with _reading():
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        visible = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        means = next((name for name in visible if word(name) in _MEANS_SHEETS), None)
        if sheet is None:
            others = [name for name in visible if name != means]
            name, grid = _first_table(book, others or visible, limits, notes)
        else:
            name = _named_sheet([s.name for s in sheets], sheet)
            grid = _grid(book, name, limits)
        notes.record(format="xlsx", sheet=name)
        return Document(grid, spare_means=_grid(book, means, limits) if means else None)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in calamine arrives as a BaseException of a class that cannot be imported.
        expected = isinstance(error, CalamineError | ValueError | OverflowError | OSError)
        if not expected and type(error).__name__ != "PanicException":
            raise
        raise BadInputError(
            f"The workbook cannot be read ({str(error)[:100]}). Save it again as xlsx or CSV."
        ) from None


def _check_extent(archive: zipfile.ZipFile, limits: Limits) -> None:
    """calamine allocates a sheet's whole rectangle, so one far cell could exhaust the memory."""
    for member in archive.namelist():
        height = width = 0
        with unpacking("xlsx"), archive.open(member) as stream:
            overlap = b""
            while chunk := stream.read(CHUNK_BYTES):
                if cells := _FILLED_CELL.findall(overlap + chunk):
                    height = max(height, *(int(row) for row in {row for _, row in cells}))
                    width = max(width, *map(_column_number, {column for column, _ in cells}))
                overlap = chunk[-256:]
        if height * width * BYTES_PER_CELL > limits.max_bytes:
            raise TooLargeError(
                f"A sheet spans {height:,} rows by {width:,} columns, which is over the limit of "
                f"{limits.max_bytes // BYTES_PER_CELL:,} cells. Clear any stray cell far from the "
                "table, or save the table as CSV."
            )


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters.upper(), 0)


def _named_sheet(names: list[str], wanted: str) -> str:
    by_position = {str(position): name for position, name in enumerate(names, 1)}
    spellings = by_position | {n.strip().casefold(): n for n in names} | {n: n for n in names}
    if name := spellings.get(wanted) or spellings.get(wanted.strip().casefold()):
        return name
    raise BadInputError(
        f"`sheet` is {quoted(wanted)}, but the workbook has {named(names)}. "
        "Give one of those, or its position from 1."
    )


def _first_table(
    book: CalamineWorkbook, names: list[str], limits: Limits, notes: Notes
) -> tuple[str, Grid]:
    """The first sheet with a table, passing over notes that merely have a few figures."""
    grids = {name: _grid(book, name, limits) for name in names}
    shapes = {name: _table_shape(grid) for name, grid in grids.items()}
    largest = max((cells for _, cells in shapes.values()), default=0)
    if not largest:
        raise BadInputError(f"No sheet of the workbook has a table of numbers: {named(names)}.")
    tables = [
        name
        for name, (rows, cells) in shapes.items()
        if rows >= 10 or (rows >= 3 and 5 * cells >= largest) or cells == largest
    ]
    if others := tables[1:] or names[: names.index(tables[0])]:
        notes.warn(
            f"The sheet {quoted(tables[0])} was read. Set `sheet` to read another: {named(others)}."
        )
    return tables[0], grids[tables[0]]


def _table_shape(grid: Grid) -> tuple[int, int]:
    """Its rows and its cells."""
    try:
        block = first_block(grid)
    except BadInputError:
        return 0, 0
    return len(block), len(block) * (grid.rows[block[0]].count(JOINT) + 1)


def _grid(book: CalamineWorkbook, name: str, limits: Limits) -> Grid:
    sheet = book.get_sheet_by_name(name)
    rows = sheet.iter_rows() if sheet.start else iter(())
    return build_grid(enumerate(map(joined, rows), 1), limits)
