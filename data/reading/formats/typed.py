"""Values that have types, as rows of text. A float survives the trip exactly."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from itertools import chain
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.reading.tables.grid import JOINT, Grid, build_grid

Cells = Sequence[object] | NDArray[Any]

# A row this short is not worth an array.
FEW_CELLS = 8


def grid_of(rows: Iterable[Cells], limits: Limits, has_header: bool | None = None) -> Grid:
    return build_grid(enumerate(map(joined, rows), 1), limits, has_header=has_header)


def with_header(names: Sequence[object], rows: Iterable[Cells], limits: Limits) -> Grid:
    header = [name if name != "" else "#" for name in names]
    return grid_of(chain([header], rows), limits, has_header=True)


def joined(row: Cells) -> str:
    if isinstance(row, np.ndarray):
        if row.dtype.kind == "f" and not np.isinf(row).any():
            return _floats_joined(row)
        row = row.tolist()
    # Most rows are a date or a name and then floats, for which `text_of` is ten times as slow.
    if len(row) > FEW_CELLS and set(map(type, row[1:])) == {float}:
        numbers = np.array(row[1:])
        if not np.isinf(numbers).any():
            cells = (_floats_joined(numbers) + JOINT).replace(f".0{JOINT}", JOINT)
            return text_of(row[0]) + JOINT + cells[:-1]
    return JOINT.join([text_of(value) for value in row])


def _floats_joined(numbers: NDArray[Any]) -> str:
    dumped = orjson.dumps(
        np.ascontiguousarray(numbers, np.float64), option=orjson.OPT_SERIALIZE_NUMPY
    )
    return dumped[1:-1].decode().replace("null", "nan").replace(",", JOINT)


def with_zones(column: list[Any]) -> list[Any]:
    """Writes zoned times in full, since `text_of` drops midnight's zone. Dates are left alone."""
    zoned = [value for value in column if isinstance(value, datetime) and value.tzinfo]
    if all(value.time() == time() for value in zoned):
        return column
    return [str(value) if isinstance(value, datetime) else value for value in column]


def text_of(value: object) -> str:
    if isinstance(value, float):
        # A spreadsheet keeps the ticker 7203 as 7203.0.
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, str):
        return value.replace(JOINT, "")
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime) and value.time() == time():
        return date.isoformat(value)
    if isinstance(value, bytes):
        return text_of(value.decode("utf-8", "replace"))
    if isinstance(value, list | dict):
        raise BadInputError("A cell holds a list or an object. Send a table of plain values.")
    return str(value)
