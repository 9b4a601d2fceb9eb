"""Tables of other libraries, such as polars and Arrow, as pandas' own."""

from typing import Any

import numpy as np

from kfolio.interface.extras import is_pandas


def in_pandas(value: Any, or_array: bool = True) -> Any:
    """Converts a table that has `to_pandas`, and returns anything else as it is.

    That takes pandas and pyarrow. Without them, a table of numbers alone may become an array.
    """
    if not hasattr(type(value), "to_pandas"):
        return value
    try:
        return value.to_pandas()
    except ImportError:
        columns = [value[title] for title in _titles(value)] or [value]
        if or_array and all(np.asarray(column).dtype.kind in "fiu" for column in columns):
            return np.asarray(value)
        raise


def titles_of_bare(value: Any) -> list[Any]:
    """The titles of a polars or Arrow table that has no labels for its rows. Otherwise none."""
    titles = _titles(value)
    return titles if titles and indexed_by_label(value).shape == value.shape else []


def indexed_by_label(value: Any) -> Any:
    """A table as a DataFrame. polars and Arrow have no index, so a first column of text serves."""
    if len(getattr(value, "shape", ())) != 2 or not is_pandas(
        frame := in_pandas(value), "DataFrame"
    ):
        return value
    is_numbered = is_pandas(frame.index, "RangeIndex") and frame.shape[1] > 1
    if is_numbered and all(isinstance(label, str) for label in frame.iloc[:, 0]):
        return frame.iloc[:, 1:].set_axis(list(frame.iloc[:, 0]))
    return frame


def _titles(value: Any) -> list[Any]:
    if not hasattr(type(value), "schema"):
        return []
    return list(value.column_names if hasattr(value, "column_names") else value.columns)
