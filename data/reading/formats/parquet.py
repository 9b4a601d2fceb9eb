"""Parquet, read with the optional pyarrow."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.reading.formats.array_grid import array_grid
from kfolio.data.reading.formats.document import Document
from kfolio.data.reading.formats.periods import period_starts
from kfolio.data.reading.formats.typed import FEW_CELLS, Cells, with_header, with_zones
from kfolio.data.reading.tables.grid import CELLS_AT_ONCE, Grid, check_width

# A batch costs something for each column, however few its rows.
FEWEST_ROWS_AT_ONCE = 256


def read_parquet(content: bytes, limits: Limits, notes: Notes) -> Document:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise BadInputError(
            "The file is Parquet, which needs pyarrow. Install kfolio with its `parquet` extra, "
            "or save the table as CSV."
        ) from None
    notes.record(format="parquet")
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        _check_size(file.metadata, limits)
        names = file.schema_arrow.names
        # pandas stores its index after the columns.
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(len(names)), key=lambda column: names[column] not in index)
        header = [names[column] for column in order]
        grid = _as_array(file, order, header, limits)
        return Document(with_header(header, _rows(file, order), limits) if grid is None else grid)
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise BadInputError(
            f"The Parquet file is damaged or cut short ({str(error)[:100]}). Save it again."
        ) from None


def _check_size(metadata: Any, limits: Limits) -> None:
    check_width(metadata.num_columns, 1, limits)
    stated = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
    as_floats = 8 * metadata.num_rows * metadata.num_columns
    limits.check_bytes(max(stated, as_floats), "The unpacked file")


def _as_array(file: Any, order: list[int], header: list[str], limits: Limits) -> Grid | None:
    """For finite doubles after at most one column of keys. These need never become text."""
    import pyarrow

    fields = [file.schema_arrow[column] for column in order]
    is_double = [pyarrow.types.is_float64(field.type) for field in fields]
    if len(fields) <= FEW_CELLS or not all(is_double[1:]):
        return None
    if not 0 < file.metadata.num_rows <= limits.max_periods + 1:
        return None
    table, keys = file.read(use_threads=False), None
    numbers = order if is_double[0] else order[1:]
    values = np.array([table[column].to_numpy() for column in numbers]).T
    if not np.isfinite(values).all() or not (top := with_header(header, (), limits)):
        return None
    if not is_double[0]:
        keys = with_zones(_values(table[order[0]], _period_frequency(fields[0])))
    return array_grid(top, keys, values)


def _rows(file: Any, order: list[int]) -> Iterator[Cells]:
    fields = list(file.schema_arrow)
    frequencies = [_period_frequency(field) for field in fields]
    # Whether midnight stands for a whole day depends on the rest of its column.
    zoned = {
        at: iter(with_zones(_values(file.read([field.name], use_threads=False)[0], None)))
        for at, field in enumerate(fields)
        if getattr(field.type, "tz", None)
    }
    size = max(FEWEST_ROWS_AT_ONCE, CELLS_AT_ONCE // max(len(order), 1))
    for batch in file.iter_batches(size, use_threads=False):
        columns = (
            islice(zoned[at], len(batch)) if at in zoned else _values(batch[at], frequencies[at])
            for at in order
        )
        yield from zip(*columns, strict=True)


def _period_frequency(field: Any) -> str | None:
    """Arrow knows the type of pandas' periods only once pandas has registered it."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    metadata = field.metadata or {}
    if metadata.get(b"ARROW:extension:name") != b"pandas.period":
        return None
    stated = re.search(rb'"freq": *"(.*?)"', metadata.get(b"ARROW:extension:metadata", b""))
    return stated[1].decode() if stated else ""


def _values(column: Any, frequency: str | None) -> list[object]:
    import pyarrow

    # Python's datetime has no nanoseconds.
    if pyarrow.types.is_timestamp(column.type) and column.type.unit == "ns":
        column = column.cast(pyarrow.timestamp("us", column.type.tz), safe=False)
    values: list[object] = column.to_pylist()
    if frequency is None:
        return values
    ordinals = np.array([value or 0 for value in values], np.int64)
    starts = period_starts(ordinals, frequency).astype("datetime64[us]").tolist()
    return [None if value is None else start for value, start in zip(values, starts, strict=True)]
