"""The length of a history's period, from its dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kfolio.data.errors import BadInputError
from kfolio.data.notes import Notes
from kfolio.data.options import Estimation


class Period(NamedTuple):
    name: str
    per_year: int


# With the fewest and the most days from one date to the next, given weekends and holidays.
_PERIODS = (
    (Period("day", 365), 1, 1),
    (Period("trading day", 252), 1, 4),
    (Period("week", 52), 5, 9),
    (Period("fortnight", 26), 12, 16),
    (Period("month", 12), 26, 35),
    (Period("quarter", 4), 86, 96),
    (Period("half-year", 2), 176, 189),
    (Period("year", 1), 360, 371),
)
# Of the steps between dates. It allows for long holidays and a few dropped rows, and is above the
# five in six that are one day long where a market opens six days a week.
_USUAL_SHARE = 0.9
_FEWEST_DATES = 6  # Any six weekdays in a row span a weekend.
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d(T\d\d:\d\d:\d\d)?)?")
# Times the dates' own count, either way. It lets 252, 260 and 365 all serve for days.
_FAR_OFF = 1.5


def times_of(dates: Sequence[str] | None) -> NDArray[np.datetime64]:
    """Empty unless all are in ISO 8601: where day and month are in doubt, they are as written."""
    if dates and all(map(_ISO_DATE.fullmatch, dates)):
        with suppress(ValueError):
            return np.array(dates, "datetime64[s]")
    return np.array([], "datetime64[s]")


def period_of(dates: Sequence[str] | None) -> Period | None:
    """None for dates that are uneven, or within a day, where a year has no customary count."""
    if len(times := times_of(dates)) < _FEWEST_DATES:
        return None
    steps = np.diff(times.astype("datetime64[D]")).astype(np.int64)
    for period, fewest, most in _PERIODS:
        if ((fewest <= steps) & (steps <= most)).mean() >= _USUAL_SHARE:
            return period if fewest > 1 or np.median(steps) == 1 else None
    return None


def with_period(estimation: Estimation, dates: Sequence[str] | None, notes: Notes) -> Estimation:
    """With a number for "auto". A number that the dates contradict gets a warning."""
    if (given := estimation.periods_per_year) == 1:
        return estimation
    period = period_of(dates)
    if given == "auto":
        if period is None:
            raise BadInputError(
                f'`periods_per_year` is "auto", but {_why_not(dates)}. Give a number, such as 252, '
                "52 or 12."
            )
        return replace(estimation, periods_per_year=period.per_year)
    if period and not 1 / _FAR_OFF < float(given) / period.per_year < _FAR_OFF:
        notes.warn(
            f"`periods_per_year` is {given:g}, but the dates are one {period.name} apart. For "
            f'annual figures, set it to {period.per_year} or to "auto".'
        )
    return estimation


def _why_not(dates: Sequence[str] | None) -> str:
    if not dates:
        return "the input is no history with dates"
    if len(dates) < _FEWEST_DATES:
        return f"it takes {_FEWEST_DATES} dated returns to tell their period"
    if not len(times_of(dates)):
        return "the dates could be read in more than one way"
    return "the dates are uneven, or less than a day apart"
