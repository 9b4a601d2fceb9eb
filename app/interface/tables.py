"""DataFrames and arrays as files, so that one set of rules reads both, here or on a service.

Every float survives the trip exactly.
"""

import io
import json
import sys
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.reading.formats.typed import with_header, with_zones
from kfolio.data.reading.tables.find import find_table
from kfolio.data.reading.tables.table import Table
from kfolio.data.reading.tables.timeline import LEAST_TIMESTAMP, looks_like_dates
from kfolio.errors import InputError
from kfolio.interface.extras import is_pandas
from kfolio.interface.labels import Labels, name_of
from kfolio.interface.values import plain_scalar

# A table with a row for each asset and period has a few fields, and never this many.
_WIDEST_LONG_TABLE = 64
_MOST_CELLS_AS_TEXT = 100_000
# The market's own checks apply the limits, here or on a service.
_NO_LIMITS = Limits(max_assets=sys.maxsize, max_bytes=sys.maxsize)
# Row numbers do not look like 202401 or 240131 once they are sorted, but may like 45322.
_LEAST_COMPACT_DATE = 100_000


def array_file(values: Any, field: str) -> tuple[bytes, Labels]:
    """Saves an array or a list of rows as .npy."""
    try:
        array = np.asanyarray(values)
        if array.dtype.kind == "O":
            array = np.vectorize(plain_scalar, [object])(array).astype(float)
    except (TypeError, ValueError):
        raise InputError(
            f"{field} is no table of numbers. Give every row the same length, and put any names "
            "or dates in a DataFrame.",
            [field],
        ) from None
    _check_filled(array.shape, field)
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(float), np.nan)
    file = io.BytesIO()
    np.save(file, np.asarray(array), allow_pickle=False)
    numbered = array.ndim == 2 and array.dtype.kind in "fiu"
    order = [str(column + 1) for column in range(array.shape[1])] if numbered else None
    return file.getvalue(), Labels(order=order)


def market_file(table: Any, is_loadings: bool) -> tuple[bytes, Labels]:
    """Saves a DataFrame or a Series that is a market. Loadings have a row for each asset."""
    frame = _frame(table, "market")
    keys = _levels(frame) if is_loadings else _keys(frame)
    named = [*_row_labels(frame, keys)]
    if is_loadings:
        return _file(frame, keys), Labels(named, [*map(_header, frame.index)])
    names = _names(frame)
    named += [*_level_labels(frame.columns), *zip(names, frame.columns, strict=True)]
    return _file(frame, keys), Labels(named, names if _is_numeric(frame) else None)


def table_of(frame: Any) -> Table:
    """What the readers find in the file of a DataFrame."""
    return find_table(with_header(*_header_and_rows(frame, _keys(frame)), _NO_LIMITS), Notes())


def side_file(table: Any, field: str, assets: Sequence[str]) -> bytes:
    """The file for a field such as `holdings_file`. `assets` are the market's, if known."""
    frame = _frame(table, field)
    if field in ("index_file", "uef_file"):
        return _file(frame, _keys(frame))
    rows = {_header(label): row for row, label in enumerate(frame.index)}
    if len(rows) == len(frame) == len(assets) and rows.keys() == {*assets}:
        # The readers take labels such as 0, 1, 2 for positions.
        frame = frame.iloc[[rows[asset] for asset in assets]]
    elif frame.index.name is None and list(frame.index) == list(range(len(frame))):
        return _file(frame, _levels(frame) if rows.keys() <= {*assets} else [])
    return _file(frame, _levels(frame))


def share_row_numbers(market: Any, series: Any) -> bool:
    """Whether only their row numbers, which no file keeps, align a Series with a DataFrame."""
    if not (is_pandas(market, "DataFrame") and is_pandas(series, "Series")):
        return False
    are_numbered = not (_keys(market) or _keys(series.to_frame(name="")))
    is_plain = market.columns.nlevels == 1 and series.index.is_unique
    return are_numbered and is_plain and bool(market.index.isin(series.index).any())


def _frame(table: Any, field: str) -> Any:
    _check_filled(table.shape, field)
    if is_pandas(table, "Series"):
        return table.to_frame("value" if table.name is None else table.name)
    return table


def _file(frame: Any, keys: list[Any]) -> bytes:
    """Saves a frame as JSON, or if it is a large matrix as .npz, which needs no parsing."""
    if len(keys) <= 1 and _is_large_matrix(frame, keys):
        parts = {"columns": _names(frame), "data": frame.to_numpy(float, na_value=np.nan)}
        if keys:
            parts["index"] = [str(cell) for cell in _cells(keys[0])]
        file = io.BytesIO()
        np.savez(file, **parts)
        return file.getvalue()
    header, rows = _header_and_rows(frame, keys)
    return json.dumps({"columns": header, "data": rows}).encode()


def _is_large_matrix(frame: Any, keys: list[Any]) -> bool:
    """A narrow frame is one only if no title or whole number can tell what a column is for."""
    if frame.shape[1] > _WIDEST_LONG_TABLE:
        return _is_numeric(frame)
    is_plain = all(dtype == np.float64 for dtype in frame.dtypes)
    return is_plain and frame.size > _MOST_CELLS_AS_TEXT and all(k.dtype.kind == "M" for k in keys)


def _header_and_rows(frame: Any, keys: list[Any]) -> tuple[list[str], list[tuple[Any, ...]]]:
    columns = [*keys, *(column for _, column in frame.items())]
    header = [*(_header(key.name) for key in keys), *_names(frame)]
    return header, list(zip(*map(_cells, columns), strict=True))


def _is_numeric(frame: Any) -> bool:
    return all(dtype.kind in "fiu" for dtype in frame.dtypes)


def _names(frame: Any) -> list[str]:
    """The columns' names, with # for an empty one, as the readers name it."""
    return [_header(label) or "#" for label in frame.columns]


def _check_filled(shape: tuple[int, ...], field: str) -> None:
    if not shape or 0 in shape:
        raise InputError(f"{field} is empty: its shape is {shape}.", [field])


def _header(label: Any) -> str:
    """A label as the readers will see it: as text, without spaces at either end."""
    if isinstance(label, tuple) and not any(map(name_of, label[1:])):
        # `reset_index` under two rows of headers makes ("Date", "").
        label = label[0]
    return name_of(label.start_time if is_pandas(label, "Period") else label).strip()


def _levels(frame: Any) -> list[Any]:
    return [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]


def _keys(frame: Any) -> list[Any]:
    """The levels of the index, or none if it only numbers the rows and must not reorder them."""
    index = frame.index
    is_bare = index.nlevels == 1 and index.name is None and index.dtype.kind in "iu"
    if not is_bare or index.isin(frame.columns.to_flat_index()).all():
        return _levels(frame)
    numbers = index.dropna().tolist()
    if min(numbers, default=0) > _LEAST_COMPACT_DATE:
        numbers.sort()
    is_dated = max(map(abs, numbers), default=0) > LEAST_TIMESTAMP
    return _levels(frame) if is_dated or looks_like_dates(list(map(str, numbers))) else []


def _cells(column: Any) -> list[Any]:
    if column.dtype.kind == "f":
        return list(column.to_numpy(float, na_value=np.nan).tolist())
    codes, distinct = _factorised(column)
    texts = [*(_header(plain_scalar(value)) for value in with_zones(list(distinct))), ""]
    return [texts[code] for code in codes.tolist()]


def _factorised(column: Any) -> tuple[Any, Any]:
    try:
        return column.factorize()  # type: ignore[no-any-return]
    except TypeError:
        raise InputError(
            f"The column {name_of(column.name)!r} holds lists or objects. Give plain values."
        ) from None


def _level_labels(columns: Any) -> Iterator[tuple[str, Hashable]]:
    """The labels of each level of the columns, since the asset of ("Close", 7203) is 7203."""
    for level in getattr(columns, "levels", ()):
        yield from ((_header(label), label) for label in level)


def _row_labels(frame: Any, keys: list[Any]) -> Iterator[tuple[str, Hashable]]:
    """Labels that may name the assets of a long table: its index, and columns that repeat."""
    candidates = [key.unique() for key in keys]
    if frame.shape[1] <= _WIDEST_LONG_TABLE:
        uniques = (_factorised(column)[1] for _, column in frame.items())
        candidates = [u for u in uniques if 2 * len(u) <= len(frame)] + candidates
    # Where a price and an asset's number are spelled alike, the whole number comes last, and wins.
    for distinct in sorted(candidates, key=lambda labels: labels.dtype.kind != "f"):
        if distinct.dtype.kind != "M":
            yield from ((_header(label), label) for label in distinct)
