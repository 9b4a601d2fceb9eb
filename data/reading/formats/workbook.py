"""The cells of xlsx, xlsb, xls and ods workbooks."""

import io
import json
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from itertools import islice

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from kfolio.data.errors import BadInputError, TooLargeError
from kfolio.data.limits import Limits
from kfolio.data.reading.formats import workbook_process
from kfolio.data.reading.formats.archives import CHUNK_BYTES, opened_zip, unpacking
from kfolio.data.reading.formats.sheets import Sheets
from kfolio.data.reading.formats.typed import grid_of
from kfolio.data.reading.tables.grid import Grid

BYTES_PER_CELL = 16
# Several times what a workbook at the default limit takes.
MOST_SECONDS = 300
_FILLED_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})(\d{1,10})["'][^<>/]{0,200}>""")


def open_workbook(content: bytes, format: str, limits: Limits) -> Sheets:
    if format != "xlsx":
        return _read_in_own_process(content, format, limits)
    _check_extent(opened_zip(content, limits), limits)
    with _reading():
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def grid(name: str) -> Grid:
        with _reading():
            sheet = book.get_sheet_by_name(name)
            return grid_of(sheet.iter_rows() if sheet.start else (), limits)

    return Sheets([sheet.name for sheet in sheets], visible, grid)


def _read_in_own_process(content: bytes, format: str, limits: Limits) -> Sheets:
    most_cells = limits.max_bytes // BYTES_PER_CELL
    command = [sys.executable, "-P", workbook_process.__file__, str(most_cells)]
    try:
        done = subprocess.run(command, input=content, capture_output=True, timeout=MOST_SECONDS)
    except subprocess.TimeoutExpired:
        done = None
    if done is None or done.returncode == workbook_process.TOO_LARGE:
        raise TooLargeError(
            f"The workbook's sheets span over the limit of {most_cells:,} cells, or take too long "
            "to read. Clear any stray cell far from the table, or save the table as CSV."
        )
    if done.returncode:
        is_stated = done.returncode == workbook_process.UNREADABLE
        cause = done.stderr.decode(errors="replace").strip()[:100] if is_stated else ""
        raise BadInputError(
            f"The .{format} workbook cannot be read ({cause or 'damaged, or too large'}). "
            "Save it again as xlsx or CSV, with no password."
        )
    lines = map(json.loads, io.BytesIO(done.stdout))
    grids, visible = {}, []
    for name, is_visible, height in lines:
        grids[name] = grid_of(islice(lines, height), limits)
        visible += [name] if is_visible else []
    return Sheets(list(grids), visible, grids.__getitem__)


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
