"""pandas' periods, which Parquet stores as counts from 1970. pandas need not be installed."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kfolio.data.errors import BadInputError
from kfolio.data.phrases import quoted

# A multiple, as in 15min, does not change what is counted. The anchor is where a period ends.
_FREQUENCY = re.compile(r"\d*(?P<unit>[A-Za-z]+)(?:-(?P<anchor>[A-Z]{3}))?")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_MONTHS_IN = {"Y": 12, "A": 12, "Q": 3, "M": 1}
# NumPy's unit for each of pandas' names. Those in capitals, but for D, are from before pandas 2.2.
_UNITS = {"D": "D", "h": "h", "min": "m", "s": "s", "ms": "ms", "us": "us", "ns": "ns"}
_UNITS |= {"H": "h", "T": "m", "S": "s", "L": "ms", "U": "us", "N": "ns"}
# Week 0 ends on the anchor's day of the week that starts on Sunday, 28 December 1969.
_START_OF_WEEK_0 = np.datetime64("1969-12-22")


def period_starts(ordinals: NDArray[np.int64], frequency: str) -> NDArray[Any]:
    """When each period starts, as `Period.start_time` gives it."""
    match = _FREQUENCY.fullmatch(frequency)
    unit, anchor = match.groups() if match else ("", None)
    if unit in _MONTHS_IN and anchor in (None, *_MONTHS):
        months_early = 11 - _MONTHS.index(anchor or "DEC")
        return (ordinals * _MONTHS_IN[unit] - months_early).astype("datetime64[M]")
    if unit == "W" and anchor in (None, *_WEEKDAYS):
        days = 7 * ordinals + _WEEKDAYS.index(anchor or "SUN")
        return np.asarray(_START_OF_WEEK_0 + days.astype("timedelta64[D]"))
    if unit == "B":
        return np.busday_offset(np.array("1970-01-01", "datetime64[D]"), ordinals)
    if unit in _UNITS:
        return ordinals.astype(f"datetime64[{_UNITS[unit]}]")
    raise BadInputError(
        f"The periods have the unknown frequency {quoted(frequency)}. Save them as dates."
    )
