"""Values that have types, as rows of text. A float survives the trip exactly."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.reading.tables.grid import JOINT, Grid, build_grid

Row = Sequence[object] | NDArray[Any]


def grid_of(rows: Iterable[Row], limits: Limits, has_header: bool | None = None) -> Grid:
    return build_grid(enumerate(map(joined, rows), 1), limits, has_header=has_header)


def with_header(names: Sequence[object], rows: Iterable[Row], limits: Limits) -> Grid:
    def every_row() -> Iterator[Row]:
        yield [name if name != "" else "#" for name in names]
        yield from rows

    return grid_of(every_row(), limits, has_header=True)


def joined(row: Row) -> str:
    if isinstance(row, np.ndarray):
        if row.dtype.kind == "f" and not np.isinf(row).any():
            numbers = np.ascontiguousarray(row, np.float64)
            dumped = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)
            return dumped[1:-1].decode().replace(",", JOINT)
        row = row.tolist()
    return JOINT.join([text_of(value) for value in row])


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
