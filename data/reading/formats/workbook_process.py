"""A script that reads a workbook from standard input, and prints its sheets as lines of JSON.

calamine allocates whatever a file states, and aborts its process if it cannot. Only for xlsx can
that be checked beforehand, so other formats are read here. Nothing of kfolio is imported, to
start quickly.
"""

import io
import json
import sys
from contextlib import suppress

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

TOO_LARGE, UNREADABLE = 3, 4
# For the interpreter, and for each cell as calamine and then Python hold it.
_BASE_BYTES, _BYTES_PER_CELL = 2**29, 128


def print_sheets(most_cells: int) -> int:
    """A sheet's line has its name, whether it is visible and its height. Its rows follow."""
    if sys.platform != "win32":
        import resource

        most_bytes = _BASE_BYTES + _BYTES_PER_CELL * most_cells
        for limit, value in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, most_bytes)):
            with suppress(ValueError, OSError):
                resource.setrlimit(limit, (value, value))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        most_cells -= (sheet.end[0] + 1) * (sheet.end[1] + 1) if sheet.end else 0
        if most_cells < 0:
            return TOO_LARGE
        rows = sheet.to_python(skip_empty_area=False) if sheet.end else []
        print(json.dumps([about.name, about.visible == SheetVisibleEnum.Visible, len(rows)]))
        for row in rows:
            print(json.dumps(row, default=lambda time: str(time).removesuffix(" 00:00:00")))
    return 0


if __name__ == "__main__":
    try:
        sys.exit(print_sheets(int(sys.argv[1])))
    except Exception as error:
        print(ascii(str(error))[1:-1], file=sys.stderr)
        sys.exit(UNREADABLE)
