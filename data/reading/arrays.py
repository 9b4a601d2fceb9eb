"""Lists of numbers from a request, checked and turned into arrays."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.market import Floats
from kfolio.data.phrases import quoted

Vector = Sequence[float | None] | Floats
Matrix = Sequence[Vector] | Floats


def length_of(values: Any, field: str) -> int:
    is_list = isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.ndim)
    if not is_list:
        raise BadInputError(f"`{field}` is {quoted(values)}, but must be a list.")
    if len(values) == 0:
        raise BadInputError(f"`{field}` is empty. Give it at least one entry.")
    return len(values)


def checked_vector(values: Vector, field: str, gaps: bool = False) -> Floats:
    """Finite numbers. With `gaps`, None or a masked entry is allowed too and becomes NaN."""
    length_of(values, field)
    is_array = isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiub"
    kinds = set() if is_array else set(map(type, values))
    if all(_is_number_type(kind) or kind is type(None) for kind in kinds):
        try:
            vector = np.array(values, np.float64)
        except OverflowError:
            raise BadInputError(f"`{field}` has a number too large for a float.") from None
        faults = ~np.isfinite(vector)
        if isinstance(values, np.ma.MaskedArray):
            masked = np.ma.getmaskarray(values)
            vector[masked] = np.nan
            faults = faults & ~masked if gaps else faults | masked
        suspects: Sequence[int] = np.flatnonzero(faults).tolist()
    else:
        suspects = [at for at, value in enumerate(values) if not _is_number_type(type(value))]
    for position in suspects:
        if values[position] is not None or not gaps:
            raise BadInputError(
                f"`{field}[{position}]` is {_spelled(values[position])}, but must be a finite "
                f"number{', or null for a gap' if gaps else ''}."
            )
    return vector


def checked_matrix(rows: Matrix, field: str, gaps: bool = False) -> Floats:
    """Checks and converts one row at a time, so that other threads can run in between."""
    length_of(rows, field)
    width = length_of(rows[0], f"{field}[0]")
    if isinstance(rows, np.ndarray) and (whole := _sound_array(rows, gaps)) is not None:
        return whole
    for position, row in enumerate(rows):
        if length_of(row, f"{field}[{position}]") != width:
            raise BadInputError(
                f"`{field}` is ragged: `{field}[{position}]` has {len(row)} values and "
                f"`{field}[0]` has {width}. Give every row the same length."
            )
    matrix = np.empty((len(rows), width))
    for position, row in enumerate(rows):
        matrix[position] = checked_vector(row, f"{field}[{position}]", gaps)
    return matrix


def _sound_array(rows: Floats, gaps: bool) -> Floats | None:
    """A copy with NaN for each gap, or None if some row has a fault to be named."""
    if rows.ndim != 2 or rows.dtype.kind not in "fiub":
        return None
    matrix, masked = np.array(rows, np.float64, order="C"), np.ma.getmask(rows)
    is_sound = np.isfinite(matrix) | masked if gaps else np.isfinite(matrix) & ~masked
    np.copyto(matrix, np.nan, where=masked)
    return matrix if is_sound.all() else None


def _is_number_type(kind: type) -> bool:
    return kind is not bool and issubclass(kind, Real)


def _spelled(value: object) -> str:
    if value is None or value is np.ma.masked:
        return "null"
    return "NaN" if isinstance(value, float) and np.isnan(value) else quoted(value)
