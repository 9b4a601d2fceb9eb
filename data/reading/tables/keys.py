"""Finds the key columns, which date or number the rows and hold no asset's values."""

import re
from dataclasses import dataclass
from itertools import islice, pairwise

from kfolio.data.notes import Notes
from kfolio.data.reading.tables.cells import Content, is_whole
from kfolio.data.reading.tables.dates import compact_date_parts
from kfolio.data.reading.tables.grid import Categorical
from kfolio.data.reading.tables.header_terms import (
    ASSET_WORDS,
    CALENDAR_WORDS,
    CODE_WORDS,
    COUNTER_WORDS,
    DATE_WORDS,
    is_unnamed,
    names_time,
    numbering,
    word,
)
from kfolio.data.reading.tables.table import Table
from kfolio.data.reading.tables.timeline import LEAST_TIMESTAMP, are_timestamps, looks_like_dates

SAMPLED_ROWS = 200
FIRST_COLUMNS = 4
# Fewer rows than this may count 1, 2, 3 by chance.
ROWS_OF_A_COUNTER = 6
PERIOD_PREFIXES = (*DATE_WORDS, *CALENDAR_WORDS, "t", "w", "d", "m", "q", "y", "obs", "row")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", re.IGNORECASE)


@dataclass(frozen=True)
class Keys:
    """The `time` columns together give each row's period. `non_assets` has every key column."""

    time: list[int]
    non_assets: set[int]


def find_keys(table: Table, notes: Notes) -> Keys:
    last = table.value_columns()[-1]
    numeric = [
        column
        for column in table.columns_of(Content.NUMBER)
        if (column < FIRST_COLUMNS or column == last or names_time(table.names[column]))
    ]
    if len(table.value_columns()) == 1:
        numeric = []
    if table.body.names_are_assets:
        numeric = [column for column in numeric if is_unnamed(table.names[column])]
    dates = table.date_columns()
    numeric = [column for column in numeric if column not in dates]
    indexes = [column for column in numeric if _is_index(table, column, bool(dates))]
    for column in indexes:
        if not is_key_title(table.names[column]):
            notes.warn(f"The {table.title(column)} counts periods, so it was not read as an asset.")
    non_assets = set(indexes + dates)
    if dates:
        named = [column for column in dates if names_time(table.names[column])]
        time = (named or dates)[:1] + _clock(table, indexes)
    else:
        time = _numeric_time(table, indexes) or _period_labels(table)
        if not any(names_time(table.names[column]) for column in time):
            time = _timestamps(table, time) or time
    return Keys(time, non_assets | set(time))


def is_key_title(name: str) -> bool:
    """Whether a title is one that dates or row numbers have."""
    return is_unnamed(name) or names_time(name) or word(name) in COUNTER_WORDS


def key_column(table: Table, columns: list[int]) -> Categorical:
    """One text for each row, from a date and a time, or from a year, a month and a day."""
    parts = [table.column(column) for column in columns]
    if len(parts) == 1:
        return Categorical.of(parts[0])
    if word(table.names[columns[0]]) != "year":
        return Categorical.of(f"{day} {_as_clock(time)}" for day, time in zip(*parts, strict=True))
    joint = {"quarter": "-Q", "week": "-W"}.get(word(table.names[columns[1]]), "-")
    return Categorical.of(joint.join(cells) for cells in zip(*parts, strict=True))


def _sample(table: Table, column: int) -> list[str]:
    return list(islice(table.column(column), SAMPLED_ROWS))


def _is_index(table: Table, column: int, has_dates: bool) -> bool:
    """Whether a numeric column dates or numbers the rows. Titles such as DAY may be tickers."""
    name, cells = table.names[column], [cell for cell in _sample(table, column) if cell]
    whole = bool(cells) and 10 * sum(map(is_whole, cells)) >= 9 * len(cells)
    if word(name) in DATE_WORDS and not (has_dates and name.isupper()):
        return whole or (not has_dates and (not name.isupper() or _rises(cells)))
    if word(name) in (*ASSET_WORDS, *CODE_WORDS, "permco") and any(map(names_time, table.names)):
        # Codes such as 10001, 10002 would pass for a spreadsheet's dates.
        return word(name) in COUNTER_WORDS and whole and _counts(cells, from_start=False)
    if names_time(name):
        return whole
    if table.has_names and is_unnamed(name):
        return whole or (column == 0 and (_rises(cells) or _rises(cells[::-1])))
    if whole and _counts(cells, from_start=word(name) not in COUNTER_WORDS):
        return len(cells) >= ROWS_OF_A_COUNTER or cells[0] == "0" or word(name) in COUNTER_WORDS
    return looks_like_dates(list(dict.fromkeys(cells)))


def _counts(cells: list[str], from_start: bool) -> bool:
    numbers = [float(cell) for cell in dict.fromkeys(cells) if is_whole(cell)]
    steps = {after - before for before, after in pairwise(numbers)}
    is_flag = len(numbers) <= 2 < len(cells)
    starts_low = steps == {1} and numbers[0] <= 1 and not is_flag
    return starts_low or (not from_start and steps in ({1}, {-1}))


def _rises(cells: list[str]) -> bool:
    try:
        return all(float(before) < float(after) for before, after in pairwise(cells))
    except ValueError:
        return False


def _clock(table: Table, indexes: list[int]) -> list[int]:
    """A column that gives the time of day beside the date."""
    texts = table.columns_of(Content.TEXT)
    return [
        column
        for column in texts + indexes
        if (_CLOCK.fullmatch(next(table.column(column))) and column in texts)
        or (word(table.names[column]) == "time" and column in indexes)
    ][:1]


def _as_clock(time: str) -> str:
    if time.isdecimal() and len(time) <= 6:
        digits = time.zfill(6 if len(time) > 4 else 4).ljust(6, "0")
        return f"{digits[:2]}:{digits[2:4]}:{digits[4:]}"
    return time if _CLOCK.fullmatch(time) else ""


def _numeric_time(table: Table, indexes: list[int]) -> list[int]:
    by_word = {word(table.names[column]): column for column in reversed(indexes)}
    for column in indexes:
        if word(table.names[column]) in DATE_WORDS and word(table.names[column]) != "time":
            has_days = len(next(table.column(column))) == 8
            return [column, *(_clock(table, indexes) if has_days else [])]
    by_word |= {word(table.names[column]): column for column in table.columns_of(Content.TEXT)}
    for parts in ("year month day", "year month", "year quarter", "year week"):
        if all(part in by_word for part in parts.split()):
            return [by_word[part] for part in parts.split()]
    named = [column for column in indexes if names_time(table.names[column])]
    dated = [column for column in indexes if looks_like_dates(_sample(table, column))]
    return (dated or named or indexes)[:1]


def _period_labels(table: Table) -> list[int]:
    """A column of "Week 1", "Week 2", or one that is named as dates though none can be read."""
    for column in table.columns_of(Content.TEXT)[:FIRST_COLUMNS]:
        prefix, _ = numbering(_sample(table, column)) or (None, None)
        if prefix in PERIOD_PREFIXES or names_time(table.names[column]):
            return [column]
    return []


def _timestamps(table: Table, found: list[int]) -> list[int]:
    """A column of dates as numbers, wherever it stands and whatever its title.

    With the names of the assets, if the rows have them, it must tell most rows apart. It goes
    before a column that was `found` only to number the rows.
    """
    if table.body.names_are_assets or len(table.value_columns()) == 1:
        return []
    first = table.body.cells(0, len(table.contents))
    texts = table.columns_of(Content.TEXT)[:FIRST_COLUMNS]
    for column in [*found, *table.columns_of(Content.NUMBER)]:
        if not (is_whole(first[column]) and float(first[column]) > LEAST_TIMESTAMP):
            continue
        if column in found:
            return []
        rows = dict.fromkeys(zip(*map(table.column, [column, *texts]), strict=True))
        stamps = list(dict.fromkeys(row[0] for row in rows))
        # With no names beside them, round figures could be the values of a large asset.
        is_plausible = texts or looks_like_dates(stamps) or compact_date_parts(stamps)
        if is_plausible and 2 * len(rows) > len(table.body) and are_timestamps(stamps):
            return [column]
    return []
