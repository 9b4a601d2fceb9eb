"""Text with a separator between its cells, such as CSV and TSV."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.reading.formats.text import Text
from kfolio.data.reading.tables.cells import Content, content_of
from kfolio.data.reading.tables.grid import JOINT, Grid, build_grid

# With the weight of their scores. Spaces may be mere padding, and the last is a single column.
SEPARATORS = {"\t": 1, ";": 1, "|": 1, ",": 1, " ": 0.8, "\n": 0.75}
SAMPLED_LINES = 100
SAMPLED_CHARACTERS = 300
# With less it is a table of text, such as tickers and sectors, and its figures tell nothing.
LEAST_SHARE_OF_FIGURES = 0.2
_DECLARATION = re.compile(r'"?sep=(.)"?\W*', re.IGNORECASE)
_SWALLOWED_ROW = re.compile(r"\n\s*-?\d[^\n]*[,;\t|]")


def read_delimited(text: Text, limits: Limits, notes: Notes, most_lines: int | None = None) -> Grid:
    sample = list(islice(filter(str.strip, islice(text.lines(limits), 10_000)), SAMPLED_LINES))
    declared = _DECLARATION.fullmatch(sample[0]) if sample else None
    separator = declared[1] if declared and declared[1] in SEPARATORS else _separator(sample)
    notes.record(format="csv", separator=None if separator == "\n" else separator)
    lines = islice(text.lines(limits), most_lines)
    rows = _rows(lines, separator)
    if declared:
        rows = (row for row in rows if not row[1].lower().startswith("sep="))
    return build_grid(rows, limits, separator)


def _rows(lines: Iterable[str], separator: str) -> Iterator[tuple[int, str]]:
    """Only lines with quotes need the csv module, which would make a string of every cell."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if '"' not in line:
            cells = line.rstrip("\n")
            yield (
                number,
                JOINT.join(cells.split()) if separator == " " else cells.replace(separator, JOINT),
            )
            continue
        if separator == " ":
            line = line.strip() + "\n"
        record = chain([line], (following for _, following in numbered))
        try:
            row = JOINT.join(next(_reader(record, separator)))
        except csv.Error:
            row = None
        if row is None or ("\n" in row and (_SWALLOWED_ROW.search(row) or row.count("\n") > 20)):
            raise BadInputError(f"A quote on line {number} is never closed. Close or remove it.")
        yield number, row


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator.replace("\n", JOINT), skipinitialspace=True)


def _separator(sample: list[str]) -> str:
    """The separator that leaves the most text in cells that read as numbers or dates."""
    lines = [line.strip("\n")[:SAMPLED_CHARACTERS] for line in sample]
    if _is_column_with_commas(lines):
        return "\n"
    scores = {
        separator: weight * sum(_score(line, separator) for line in lines)
        for separator, weight in SEPARATORS.items()
    }
    if max(scores.values()) < LEAST_SHARE_OF_FIGURES * sum(map(len, lines)):
        # A label may have one of these in it, but only the separator is on every line.
        counts = {separator: sum(separator in line for line in lines) for separator in "\t;|,"}
        if counts[commonest := max(counts, key=counts.__getitem__)] > len(lines) / 2:
            return commonest
    return max(scores, key=scores.__getitem__)


def _score(line: str, separator: str) -> int:
    cells = next(_reader([line.strip() if separator == " " else line], separator), [])
    if len(cells) < 2 and separator != "\n":
        return 0
    readable = (cell for cell in cells if content_of(cell.strip()) is not Content.TEXT)
    return sum(len("".join(cell.split())) + 1 for cell in readable if cell.strip())


def _is_column_with_commas(lines: list[str]) -> bool:
    """Whether the lines are one column of numbers with decimal commas, such as 0,12."""
    has_header = bool(lines) and content_of(lines[0].strip()) is Content.TEXT
    cells = [line.strip() for line in lines[has_header:]]
    if not any("," in cell for cell in cells):
        return False
    if any(content_of(cell) is not Content.NUMBER for cell in cells):
        return False
    if has_header:
        return "," not in lines[0]
    return all(cell.split(",")[0] in ("0", "-0") for cell in cells)
