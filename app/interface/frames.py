"""Tables of other libraries, such as polars and Arrow, as pandas' own."""

from typing import Any

from kfolio.interface.extras import is_pandas


def in_pandas(value: Any) -> Any:
    """Converts a table that has `to_pandas`, and returns anything else as it is."""
    return value.to_pandas() if hasattr(type(value), "to_pandas") else value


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
