"""Several files as one history: a file for each asset, each year or each day."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from kfolio.data.errors import BadInputError, TooLargeError
from kfolio.data.estimation.history import History
from kfolio.data.limits import Limits
from kfolio.data.market import Floats
from kfolio.data.names import checked_names
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.phrases import named, quoted
from kfolio.data.reading.formats.detect import document_in
from kfolio.data.reading.named_file import NamedFile, is_clutter
from kfolio.data.reading.tables.find import find_table
from kfolio.data.reading.tables.header_terms import CODE_WORDS, word
from kfolio.data.reading.tables.histories import read_history
from kfolio.data.reading.tables.long import MOST_CELLS_PER_ROW
from kfolio.data.reading.tables.raw_history import RawHistory
from kfolio.data.reading.tables.table import Table
from kfolio.data.reading.tables.timeline import Timeline, comparable_times

MOST_WARNINGS = 10
_NO_DATA = re.compile(
    r"(readme|licen[cs]e|notes)(\.txt)?|thumbs\.db|desktop\.ini|\.[^.]*|~\$.*"
    r"|.*\.(md|rst|pdf|html?|docx?|png|jpe?g|py|ipynb|r|log)",
    re.IGNORECASE,
)
_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|txt|dat|prn|jsonl?|xls[xmb]?|ods|parquet|np[yz]|gz|zip))+$", re.IGNORECASE
)
_WORDING = r"(stock|historical|history|prices?|quotes?|data|daily|weekly|monthly)"
# A counter or a time stamp is no name by itself, as in stock_1.
_BEFORE_NAME = rf"^(historical[ _-]?)?({_WORDING}([ _-]+(?!(\d{{1,3}}|\d{{8,}})$)|$))+"
# Such as "AAPL Historical Data (1)", which leaves AAPL.
_AROUND_NAME = re.compile(rf"{_BEFORE_NAME}|([ _-]+{_WORDING})*( \(\d+\))?$", re.IGNORECASE)


@dataclass(frozen=True)
class _Part:
    file: NamedFile
    raw: RawHistory
    timeline: Timeline
    notes: Notes


def data_files(files: list[NamedFile], notes: Notes) -> list[NamedFile]:
    """Leaves out the notes and system files that a folder collects, with a warning."""
    kept = [file for file in files if _may_hold_data(file.name)]
    if not kept or len(kept) == len(files):
        return files
    others = [file.name for file in files if not _may_hold_data(file.name)]
    notes.warn(f"These files were not read: {named(others)}.")
    return kept


def _may_hold_data(path: str) -> bool:
    return not (is_clutter(path) or _NO_DATA.fullmatch(_steps(path)[-1]))


def read_several(
    files: Sequence[NamedFile], reading: Reading, limits: Limits, notes: Notes
) -> RawHistory:
    parts: list[_Part] = []
    cells = 0
    for number, file in enumerate(files, 1):
        parts.append(_part(replace(file, name=file.name or str(number)), reading, limits))
        # No cell takes less than a digit and a separator, unless a format compresses it.
        cells += parts[-1].raw.history.values.size
        limits.check_bytes(2 * cells, "The total of the files, unpacked,")
    parts = _with_one_order_of_dates(parts, reading, limits)
    _gather_notes(parts, notes)
    if len({part.timeline.dates is None for part in parts}) > 1:
        undated = [part.file.name for part in parts if part.timeline.dates is None]
        raise BadInputError(f"Some files have dates, but not {named(undated)}. Give dates in all.")
    times = comparable_times([part.timeline for part in parts])
    return _joined(parts, _asset_names(parts, times), times, limits, notes)


def _part(file: NamedFile, reading: Reading, limits: Limits) -> _Part:
    notes = Notes()
    try:
        table = find_table(document_in(file.content, reading, limits, notes).grid, notes)
        raw = read_history(table, reading, limits, notes)
        if raw.timeline is None:
            raise BadInputError("There are no dates to align it by. Add them, or send one table.")
    except (BadInputError, TooLargeError) as error:
        raise type(error)(f"In the file {quoted(file.name, 200)}: {error}") from None
    if not raw.is_named and len(raw.history.assets) == 1 and (code := _code_in(table)):
        raw = replace(raw, history=replace(raw.history, assets=(code,)), is_named=True)
    assert raw.timeline
    return _Part(file, raw, raw.timeline, notes)


def _code_in(table: Table) -> str | None:
    for column, name in enumerate(table.names):
        if word(name) in CODE_WORDS and len(codes := set(table.column(column))) == 1:
            return codes.pop().lstrip("'")
    return None


def _with_one_order_of_dates(parts: list[_Part], reading: Reading, limits: Limits) -> list[_Part]:
    """A file whose dates could have the day or the month first follows those that settle it."""
    guesses = [part for part in parts if part.timeline.is_guess]
    settled = {p.notes.read_as.get("day_first") for p in parts if not p.timeline.is_guess} - {None}
    if len(settled) == 1:
        reading = replace(reading, day_first=bool(settled.pop()))
        return [_part(p.file, reading, limits) if p.timeline.is_guess else p for p in parts]
    # Files that are spelled alike and read alike stay in step, even if the guess is wrong.
    alike = len(guesses) == len(parts) and len({tuple(p.timeline.labels) for p in parts}) == 1
    orders = {part.notes.read_as.get("day_first") for part in guesses}
    if len(orders) > 1 or (not alike and any(len(p.timeline.labels) < 3 for p in guesses)):
        raise BadInputError(
            f"The dates in {named([part.file.name for part in guesses])} could have the day or the "
            "month first, which changes how the files align. Set `day_first` to true or false."
        )
    return parts


def _gather_notes(parts: list[_Part], notes: Notes) -> None:
    """Keeps the guesses that all files share, and gives each warning once."""
    first = parts[0].notes.read_as
    shared = {k: v for k, v in first.items() if all(p.notes.read_as.get(k) == v for p in parts)}
    notes.record(**shared | {"files": len(parts)})
    sources = defaultdict(list)
    for part in parts:
        for warning in part.notes.warnings:
            sources[warning].append(part.file.name)
    for warning, names in list(sources.items())[:MOST_WARNINGS]:
        notes.warn(f"In {named(names)}: {warning}")
    if rest := list(dict.fromkeys(chain.from_iterable(list(sources.values())[MOST_WARNINGS:]))):
        notes.warn(f"There are more warnings for {named(rest)}. Send one alone to see its own.")
    fields = Counter(part.raw.field for part in parts if part.raw.field)
    if len(fields) > 1:
        usual = fields.most_common(1)[0][0]
        others = [p.file.name for p in parts if p.raw.field not in (usual, None)]
        notes.warn(f"Most files gave the {usual.value}, but not {named(others)}.")


def _asset_names(parts: list[_Part], times: list[Floats]) -> list[tuple[str, ...]]:
    """The assets of each file, named by its content or else by its path.

    A name with different values for one date in several files is a heading, such as Rate or EQ.
    """
    alone = defaultdict(list)
    for part, own in zip(parts, times, strict=True):
        history = part.raw.history
        if len(history.assets) == 1:
            alone[history.assets[0]].append(np.column_stack([own, history.values]))
    headings = {name for name, tables in alone.items() if _disagree(np.concatenate(tables))}
    names = []
    for part in parts:
        assets = part.raw.history.assets
        if not part.raw.is_named and len(assets) > 1:
            raise BadInputError(
                f"The file {quoted(part.file.name, 200)} has {len(assets):,} series "
                "with no names. Give it a header."
            )
        is_named = part.raw.is_named and not (len(assets) == 1 and assets[0] in headings)
        names.append(assets if is_named else (_name_in(part.file.name),))
    return names


def _disagree(times_and_values: Floats) -> bool:
    """Whether the values differ on most dates that come twice. One difference is only a fault."""
    rows = times_and_values[~np.isnan(times_and_values[:, 1])]
    steps = np.diff(rows[np.argsort(rows[:, 0], kind="stable")], axis=0)
    differences = steps[steps[:, 0] == 0, 1]
    return bool(2 * np.count_nonzero(differences) > max(len(differences), 2))


def _steps(path: str) -> list[str]:
    return re.split(r"[/\\]", path)


def _name_in(path: str) -> str:
    """The file's name, or its folder's if that says nothing, as in AAPL/prices.csv."""
    stems = [_EXTENSIONS.sub("", step[-300:]).strip() for step in reversed(_steps(path))]
    # DATA in capitals is a ticker.
    names = (s if s.isalpha() and s.isupper() else _AROUND_NAME.sub("", s) for s in stems)
    return next(filter(None, names), stems[0] or path)


def _joined(
    parts: list[_Part],
    names: list[tuple[str, ...]],
    times: list[Floats],
    limits: Limits,
    notes: Notes,
) -> RawHistory:
    columns = {name: at for at, name in enumerate(dict.fromkeys(chain.from_iterable(names)))}
    limits.check_assets(len(columns))
    assets = checked_names(list(columns), len(columns))
    every_time, firsts = np.unique(np.concatenate(times), return_index=True)
    limits.check_periods(len(every_time) - 1)
    given = sum(part.raw.history.values.size for part in parts)
    if len(every_time) * len(assets) > MOST_CELLS_PER_ROW * given:
        raise BadInputError("The files share hardly any dates. Give every asset the same dates.")
    timeline = _timeline(parts, firsts.tolist())
    values = np.full((len(every_time), len(assets)), np.nan)
    percent_signs = np.zeros(len(assets), bool)
    for part, own_names, own_times in zip(parts, names, times, strict=True):
        rows = np.searchsorted(every_time, own_times)
        places = np.array([columns[name] for name in own_names])
        earlier, own = values[rows[:, None], places], part.raw.history.values
        if (clashes := (earlier < own) | (earlier > own)).any():
            row, column = np.argwhere(clashes)[0]
            raise BadInputError(
                f"The file {quoted(part.file.name, 200)} has {own[row, column]:.10g} for "
                f"{quoted(own_names[column])} on the date {timeline.labels[rows[row]]}, but an "
                f"earlier file has {earlier[row, column]:.10g}. Remove, correct or rename one."
            )
        values[rows[:, None], places] = np.where(np.isnan(own), earlier, own)
        percent_signs[places] |= part.raw.percent_signs
    notes.record(first_period=timeline.labels[0], last_period=timeline.labels[-1])
    field = next((part.raw.field for part in parts if part.raw.field), None)
    says_percent = all(part.raw.says_percent for part in parts)
    history = History(assets, timeline.labels, values)
    return RawHistory(history, percent_signs, timeline, field, says_percent=says_percent)


def _timeline(parts: list[_Part], firsts: list[int]) -> Timeline:
    """`firsts` are the periods to keep, by their positions among those of all the files."""
    own = [part.timeline for part in parts]
    labels = list(chain.from_iterable(timeline.labels for timeline in own))
    dates = list(chain.from_iterable(timeline.dates or () for timeline in own))
    return Timeline(
        [labels[at] for at in firsts],
        np.arange(len(firsts)),
        np.concatenate([timeline.times for timeline in own])[firsts],
        [dates[at] for at in firsts] if dates else None,
        ambiguity=next((timeline.ambiguity for timeline in own if timeline.ambiguity), None),
    )
