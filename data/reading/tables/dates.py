"""Dates in their usual spellings. A column is read as a whole, since one date may not settle it."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|er|of|de|[tmxг年月日]"
    + unicodedata.normalize("NFKD", "|년|월|일")
)
_TIME = re.compile(
    r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]m)?\s*(?:z|[a-z]{3,4})?\s*"
    r"(?:([+-])(\d\d):?(\d\d)?)?"
)
_QUARTER = re.compile(r"(?:(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4}|\d\d)|([1-4])q\W?(\d{4}|\d\d))")
_WEEK = re.compile(r"(\d{4})\W?w(\d\d?)")
_RANGE = re.compile(r"^\d{4}-\d\d-\d\d/(?=\d{4}-)")
_SHAPE = re.compile(r"\w[\w\s/.,'-]*")
_ORDERS = ("ymd", "dmy", "mdy")


class DateParts(NamedTuple):
    """A date's numbers in the order written. A month that is given by name is in `month`.

    `time_of_day` is the local time of day and `zone` its offset from UTC, both in days.
    """

    numbers: tuple[str, ...]
    month: int | None = None
    time_of_day: float = 0.0
    zone: float = 0.0


def date_parts(text: str) -> DateParts | None:
    """Splits a date into its parts. Returns None for other text, and for any plain number."""
    return _date_parts(text) if 4 <= len(text) <= 60 else None


# A file for each asset has the same dates in every file.
@lru_cache(maxsize=2**14)
def _date_parts(text: str) -> DateParts | None:
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).casefold())
    text = _RANGE.sub("", text.replace("–", "-").replace("‐", "-"))
    if match := _QUARTER.fullmatch(text):
        quarter = int(match[2] or match[3] or match[5])
        return DateParts((match[1] or match[4] or match[6],), 3 * quarter)
    if match := _WEEK.fullmatch(text):
        return DateParts((match[1],), 1, 6.9 * (int(match[2]) - 1))
    time = _TIME.search(text)
    if time:
        text = f"{text[: time.start()]} {text[time.end() :]}"
    if not _SHAPE.fullmatch(text.strip()):
        return None
    words = [w for w in re.findall(r"[^\W\d]+", text) if not _FILLER.fullmatch(w)]
    numbers = tuple(re.findall(r"\d+", text))
    if time and len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = numbers[0][:4], numbers[0][4:6], numbers[0][6:]
    if len(words) > 1 or not all(w in _MONTHS for w in words) or not _fit(numbers, bool(words)):
        return None
    return DateParts(numbers, _MONTHS[words[0]] if words else None, *_time_and_zone(time))


def compact_date_parts(texts: Sequence[str]) -> list[DateParts] | None:
    """Splits dates such as 20240131, 31012024, 202401, 240131 or 01.2024, if all have one form."""
    forms = (
        r"((?:1[6-9]|2[01])\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:\.0)?",
        r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)",
        r"((?:1[6-9]|2[01])\d\d)(0[1-9]|1[0-2])(?:\.0)?",
        r"(\d\d)(0[1-9]|1[0-2])([0-3]\d)",
        r"(0?[1-9]|1[0-2])\.((?:19|20)\d\d)",
    )
    for form in map(re.compile, forms):
        matches = [match for text in texts if (match := form.fullmatch(text))]
        if len(matches) == len(texts):
            return [DateParts(match.groups()) for match in matches]
    return None


def readings(parsed: Sequence[DateParts], day_first: bool | None) -> dict[str, list[float | None]]:
    """The dates as day numbers, for each possible order of fields. An invalid date is None."""
    orders = _ORDERS if day_first is None else ("dmy",) if day_first else ("mdy",)
    if all(len(parts.numbers[0]) == 4 for parts in parsed):
        return dict.fromkeys(orders, _days(parsed, orders[0]))
    return {order: _days(parsed, order) for order in orders}


def has_day(parts: DateParts) -> bool:
    return len(parts.numbers) + (parts.month is not None) == 3 or parts.time_of_day > 0


def has_open_order(parts: DateParts) -> bool:
    """Whether day and month could be either way round."""
    return len(parts.numbers) == 3 and len(parts.numbers[0]) < 4


def _fit(numbers: tuple[str, ...], month_is_named: bool) -> bool:
    lengths = sorted(map(len, numbers))
    if not lengths or lengths[-1] not in (1, 2, 4) or max(lengths[:-1], default=0) > 2:
        return False
    if any(len(number) == 4 and not 1500 <= int(number) < 2300 for number in numbers):
        return False
    if month_is_named:
        return len(lengths) <= 2
    return len(lengths) == 3 or (len(lengths) == 2 and lengths[-1] == 4)


def _time_and_zone(time: re.Match[str] | None) -> tuple[float, float]:
    if time is None:
        return 0.0, 0.0
    hours = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
    seconds = 3600 * hours + 60 * int(time[2]) + float(time[3] or 0)
    zone = int(time[5] + "1") * (3600 * int(time[6]) + 60 * int(time[7] or 0)) if time[5] else 0
    return seconds / 86_400, zone / 86_400


def _days(parsed: Sequence[DateParts], order: str) -> list[float | None]:
    fields = [_fields(parts, order) for parts in parsed]
    centuries = _centuries({int(year) for year, _, _ in fields if len(year) <= 2})
    # Among daily dates, local midnight stands for the whole day, which is the same in every zone.
    has_times = 3 * sum(parts.time_of_day > 0 for parts in parsed) > len(parsed)
    days: list[float | None] = []
    for (year, month, day), parts in zip(fields, parsed, strict=True):
        zone = parts.zone if has_times or parts.time_of_day else 0
        try:
            full_year = int(year) if len(year) > 2 else centuries[int(year)] + int(year)
            days.append(date(full_year, month, day).toordinal() + (parts.time_of_day - zone))
        except ValueError:
            days.append(None)
    return days


def _fields(parts: DateParts, order: str) -> tuple[str, int, int]:
    """Year as written, month and day."""
    numbers = list(parts.numbers)
    year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[-1]) < 4)
    year = numbers.pop(0 if year_first else -1)
    rest = [int(number) for number in numbers]
    if parts.month is not None:
        return year, parts.month, rest[0] if rest else 1
    if len(rest) == 1:
        return year, rest[0], 1
    if order == "ymd" and not year_first:
        return year, 0, 0
    month, day = rest[::-1] if order == "dmy" and not year_first else rest
    return year, month, day


def _centuries(years: set[int]) -> dict[int, int]:
    """The century of each two-digit year. The history starts after the widest gap in years."""
    rising = sorted(years)
    if not rising:
        return {}
    gaps = [(year - rising[at - 1]) % 100 for at, year in enumerate(rising)]
    first = rising[gaps.index(max(gaps))]
    early = first >= 69 or first > rising[0]
    return {year: 1900 if early and year >= first else 2000 for year in rising}
