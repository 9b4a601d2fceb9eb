"""Periods in the order of time, from dates, serial numbers or counters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import Flags
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.phrases import quoted
from kfolio.data.reading.tables import dates
from kfolio.data.reading.tables.cells import Content, content_of, is_whole, number_in
from kfolio.data.reading.tables.grid import Categorical, Ints
from kfolio.data.reading.tables.header_terms import numbering

# So many dates are not in order by chance.
DATES_THAT_SETTLE_ORDER = 6
SPREADSHEET_DAYS = (10_000, 75_000)
SECONDS_PER_DAY = 86_400
# 20240131 and Unix times are larger than this, and neither row numbers nor an index's levels are.
LEAST_TIMESTAMP = 1e7
_UNIX_SECONDS = (3e8, 5e9)
_SPREADSHEET_EPOCH, _UNIX_EPOCH = date(1899, 12, 30).toordinal(), date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Timeline:
    """`positions` has each row's place among `labels`, which are distinct and oldest first.

    `times` has a number for each label. If the labels are dates, it counts days as
    `date.toordinal` does, and `dates` spells them in ISO 8601. `is_guess` says that day and month
    could be the other way round. `ambiguity` is an error message if that leaves the order of the
    rows open, which matters to prices but not to returns.
    """

    labels: list[str]
    positions: Ints
    times: Floats
    dates: list[str] | None = None
    is_guess: bool = False
    ambiguity: str | None = None


def timeline_of(
    keys: Categorical, place: Callable[[int], str], day_first: bool | None, notes: Notes
) -> Timeline:
    """Parses and sorts the periods. `place` says where a row is in the file, for messages."""

    def refuse(text: str, rule: str) -> BadInputError:
        return BadInputError(f"{quoted(text)} at {place(keys.first_row_of(text))} {rule}")

    ambiguity, is_guess, has_days = None, False, True
    parsed = dates.compact_date_parts(keys.texts)
    if parsed is None and (numbers := _numbers(keys.texts)) is not None:
        days = _as_days(numbers)
        _, firsts, ranks = np.unique(numbers, return_index=True, return_inverse=True)
        times = numbers if days is None else days
    else:
        parsed = parsed or _parsed_dates(keys.texts, refuse)
        times, is_guess, ambiguity = _dates(keys.texts, parsed, day_first, refuse, notes)
        _, firsts, ranks = np.unique(times, return_index=True, return_inverse=True)
        days, has_days = times, any(map(dates.has_day, parsed))
    labels = [keys.texts[first] for first in firsts]
    notes.record(
        order=_direction(times) or "sorted", first_period=labels[0], last_period=labels[-1]
    )
    spelled = None if days is None else labels if ambiguity else _in_iso(days[firsts], has_days)
    return Timeline(labels, ranks[keys.codes], times[firsts], spelled, is_guess, ambiguity)


def comparable_times(timelines: Sequence[Timeline]) -> list[Floats]:
    """Times by which to align timelines: whole days if all are daily, and otherwise seconds."""
    if timelines[0].dates is None:
        return [timeline.times for timeline in timelines]
    seconds = [np.round(timeline.times * SECONDS_PER_DAY) for timeline in timelines]
    days = [own // SECONDS_PER_DAY for own in seconds]
    return days if all(np.diff(own).all() for own in days) else seconds


def merged_by_day(timeline: Timeline, periods: Ints, assets: Ints, notes: Notes) -> Timeline:
    """Makes one period of each day, if no asset has two values in a day.

    Each exchange stamps its closes with its own time. `periods` and `assets` give the position
    of each value. Times that were converted to UTC may straddle midnight, so a day starts at
    whichever hour leaves the fewest days.
    """
    if not _has_times_of_day(timeline):
        return timeline
    hours = np.round(timeline.times * SECONDS_PER_DAY) // 3600
    days = min(((hours + shift) // 24 for shift in range(24)), key=lambda d: len(np.unique(d)))
    distinct, ranks = np.unique(days, return_inverse=True)
    offsets = assets * len(days)
    has_two_in_a_day = len(np.unique(offsets + ranks[periods])) < len(np.unique(offsets + periods))
    if len(distinct) == len(days) or has_two_in_a_day:
        return timeline
    labels = _in_iso(distinct, has_days=True)
    notes.record(first_period=labels[0], last_period=labels[-1])
    notes.warn("The assets have different times of day, so their values were aligned by day.")
    positions = ranks[timeline.positions]
    return replace(timeline, labels=labels, positions=positions, times=distinct, dates=labels)


def rows_merged_by_day(timeline: Timeline, present: Flags, notes: Notes) -> Timeline:
    """The same for an outer join of closes, in which `present` flags the cells with a value."""
    if not _has_times_of_day(timeline) or present.all():
        return timeline
    rows, assets = np.nonzero(present)
    return merged_by_day(timeline, timeline.positions[rows], assets, notes)


def _has_times_of_day(timeline: Timeline) -> bool:
    """Whether some of its dates are less than a day apart."""
    return timeline.dates is not None and bool((np.diff(timeline.times) < 1).any())


def are_timestamps(texts: Sequence[str]) -> bool:
    """Whether distinct numbers are dates such as 20240131 or Unix times."""
    if not all(is_whole(text) and LEAST_TIMESTAMP < float(text) < np.inf for text in texts):
        return False
    if dates.compact_date_parts(texts):
        return True
    # Volumes can be as large, but are neither whole minutes nor in order.
    days = _as_days(np.array(texts, np.float64))
    if days is None or days.min() < _UNIX_EPOCH + _UNIX_SECONDS[0] / SECONDS_PER_DAY:
        return False
    are_minutes = not (np.round(days * SECONDS_PER_DAY) % 60).any()
    return are_minutes or looks_like_dates(texts)


def _in_iso(days: Floats, has_days: bool) -> list[str]:
    seconds = np.round((days - _UNIX_EPOCH) * SECONDS_PER_DAY).astype(np.int64)
    unit = "M" if not has_days else "s" if (seconds % SECONDS_PER_DAY).any() else "D"
    return list(map(str, seconds.astype("datetime64[s]").astype(f"datetime64[{unit}]")))


def looks_like_dates(texts: Sequence[str]) -> bool:
    """Whether numbers are dates, as 202401 or a spreadsheet's 45322, by their form and spacing."""
    numbers = _numbers(texts)
    if numbers is None or len(texts) < 3 or not _direction(numbers):
        return False
    if parsed := dates.compact_date_parts(texts):
        return len(texts) >= 6 or len(parsed[0].numbers[0]) == 4
    steps = np.abs(np.diff(numbers))
    if 1800 < numbers.min() < numbers.max() < 2100:
        return len(texts) >= 6 and bool((steps == 1).all())
    days = _as_days(numbers)
    if days is None or len(texts) < 8 or (numbers % 1).any():
        return False
    steps = np.abs(np.diff(days))
    return bool(steps.max() <= 1.2 * np.median(steps) + 7)


def _numbers(texts: Sequence[str]) -> Floats | None:
    if all(content_of(text) is Content.NUMBER for text in texts):
        values = [number_in(text, "point") or number_in(text, "comma") or 0 for text in texts]
        return np.array(values, np.float64)
    numbered = None if dates.date_parts(texts[0]) else numbering(texts)
    return np.array(numbered[1], np.float64) if numbered else None


def _as_days(numbers: Floats) -> Floats | None:
    low, high = numbers.min(), numbers.max()
    if SPREADSHEET_DAYS[0] < low <= high < SPREADSHEET_DAYS[1]:
        return numbers + _SPREADSHEET_EPOCH
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] < high / per_second < _UNIX_SECONDS[1]:
            return numbers / (SECONDS_PER_DAY * per_second) + _UNIX_EPOCH
    return None


ErrorAt = Callable[[str, str], BadInputError]


def _parsed_dates(texts: list[str], refuse: ErrorAt) -> list[dates.DateParts]:
    parsed = [dates.date_parts(text) for text in texts]
    if strays := [text for text, parts in zip(texts, parsed, strict=True) if not parts]:
        stray = next((text for text in strays if content_of(text) is not Content.NUMBER), strays[0])
        raise refuse(stray, "is not a date like the others. Correct it, or remove the row.")
    return [parts for parts in parsed if parts]


def _dates(
    texts: list[str],
    parsed: list[dates.DateParts],
    day_first: bool | None,
    refuse: ErrorAt,
    notes: Notes,
) -> tuple[Floats, bool, str | None]:
    """The dates as day numbers, whether day and month were guessed, and any `ambiguity`."""
    readings = dates.readings(parsed, day_first)
    valid = {order: np.array(days) for order, days in readings.items() if None not in days}
    if not valid:
        best = min(readings.values(), key=lambda days: days.count(None))
        advice = "" if day_first is None else f" with `day_first` {str(day_first).lower()}"
        raise refuse(texts[best.index(None)], f"is no valid date{advice}. Spell all dates one way.")
    in_order = {order: days for order, days in valid.items() if _direction(days)}
    if in_order and len(texts) >= DATES_THAT_SETTLE_ORDER:
        valid = in_order
    is_open = any(map(dates.has_open_order, parsed))
    # Readings that give one order give one market, so the most even of them will do.
    order = min(valid, key=lambda order: (_unevenness(valid[order]), order == "ymd"))
    is_guess = "dmy" in valid and "mdy" in valid and bool((valid["dmy"] != valid["mdy"]).any())
    if is_open and order != "ymd":
        notes.record(day_first=order == "dmy")
    if is_open and not in_order and not all(map(dates.has_open_order, parsed)):
        ambiguity = (
            "The dates are spelled in two ways and are out of order, as when a spreadsheet has "
            "swapped day and month in some. Spell them all one way."
        )
        return valid[order], is_guess, ambiguity
    ranks = np.argsort(valid[order], kind="stable")
    if all((np.argsort(days, kind="stable") == ranks).all() for days in valid.values()):
        return valid[order], is_guess, None
    example = next((t for t, s in zip(texts, parsed, strict=True) if len(set(s.numbers)) > 2), "")
    ambiguity = (
        f"Dates such as {quoted(example or texts[0])} could have the day or the month first, "
        "which changes the order of the prices. Set `day_first` to true or false."
    )
    return valid[order], is_guess, ambiguity


def _unevenness(days: Floats) -> float:
    steps = np.diff(np.unique(days))
    return float(steps.max() / steps.min()) if steps.size else 1.0


def _direction(times: Floats) -> str | None:
    if (times[1:] >= times[:-1]).all():
        return "oldest first"
    return "newest first" if (times[1:] <= times[:-1]).all() else None
