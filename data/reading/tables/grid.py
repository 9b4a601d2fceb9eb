"""Rows of text cells: the one form that every file format is brought to."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kfolio.data.errors import TooLargeError
from kfolio.data.limits import Limits
from kfolio.data.market import Floats

Ints = NDArray[np.int64]

JOINT = "\0"
# Work is done in pieces of this many cells, because one long call would stall other threads.
CELLS_AT_ONCE = 20_000
FIELDS_PER_ASSET = 10
# A float of 8 bytes takes up to 24 characters.
CHARACTERS_PER_BYTE = 3
BYTES_PER_ROW = 16


@dataclass(frozen=True)
class Categorical:
    """Each distinct text in order of appearance, and for each row the position of its text."""

    texts: list[str]
    codes: Ints

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Categorical":
        positions: dict[str, int] = {}
        codes = np.fromiter((positions.setdefault(c, len(positions)) for c in cells), np.int64)
        return cls(list(positions), codes)

    def first_row_of(self, text: str) -> int:
        return int((self.codes == self.texts.index(text)).argmax())


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, and where each stood in the file.

    A row is one string with JOINT between its cells, which takes a tenth of the memory of a
    string for each cell. `separator` is None unless the file was delimited text. `has_header`
    is None unless the format tells whether the first row holds names, and `names_are_assets`
    says that it has ruled out names of fields and of periods. `is_even` rules out ragged rows.
    """

    rows: Sequence[str]
    lines: Ints
    separator: str | None = None
    has_header: bool | None = None
    names_are_assets: bool = False
    is_even: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, span: slice) -> "Grid":
        return replace(self, rows=self.rows[span], lines=self.lines[span])

    def taking(self, rows: list[int]) -> "Grid":
        return replace(self, rows=[self.rows[row] for row in rows], lines=self.lines[rows])

    def cells(self, row: int, width: int = 0) -> list[str]:
        """A row's cells, stripped of spaces and padded with blanks to at least `width`."""
        cells = [cell.strip() for cell in self.rows[row].split(JOINT)]
        return cells + [""] * (width - len(cells))

    def column(self, column: int) -> Iterator[str]:
        for row in self.rows:
            cells = row.split(JOINT, column + 1)
            yield cells[column].strip() if column < len(cells) else ""

    def chunks(self, columns: Sequence[int]) -> Iterator[list[str]]:
        """The cells of `columns`, row by row, a few whole rows at a time."""
        width = max(columns) + 1
        adjacent = list(columns) == list(range(columns[0], width))
        step = max(1, CELLS_AT_ONCE // width)
        for start in range(0, len(self), step):
            chunk: list[str] = []
            for row in self.rows[start : start + step]:
                cells = row.split(JOINT, width)
                cells += [""] * (width - len(cells))
                chunk += cells[columns[0] : width] if adjacent else [cells[c] for c in columns]
            yield chunk

    def floats(self, columns: Sequence[int]) -> Floats | None:
        """A copy of these columns, if they are held as numbers and so need no parsing."""
        return None

    def place(self, row: int) -> str:
        return f"{'row' if self.separator is None else 'line'} {self.lines[row]}"


def build_grid(
    numbered_rows: Iterable[tuple[int, str]],
    limits: Limits,
    separator: str | None = None,
    has_header: bool | None = None,
) -> Grid:
    """Collects the rows that are not empty, and refuses as soon as they exceed the limits."""
    most_rows = max(limits.max_bytes // BYTES_PER_ROW, 10 * limits.max_periods)
    widest = most_columns(limits)
    rows: list[str] = []
    lines = array("q")
    characters = 0
    for line, row in numbered_rows:
        characters += len(row)
        if line > most_rows or characters > CHARACTERS_PER_BYTE * limits.max_bytes:
            raise TooLargeError(
                f"By row {line:,} the table is larger than the limits allow "
                f"({limits.max_periods:,} periods, {limits.max_bytes:,} bytes). Send less data."
            )
        if len(row) > widest and row.count(JOINT) > widest:
            row = row.rstrip(JOINT)
            check_width(row.count(JOINT), line, limits)
        if row.strip(JOINT + " \t\xa0"):
            rows.append(row)
            lines.append(line)
    return Grid(rows, np.array(lines, np.int64), separator, has_header)


def most_columns(limits: Limits) -> int:
    """A table may have several fields for each asset, or a column for each period."""
    return max(FIELDS_PER_ASSET * limits.max_assets, limits.max_periods) + 100


def check_width(columns: int, line: int, limits: Limits) -> None:
    if columns > most_columns(limits):
        raise TooLargeError(
            f"Row {line:,} is longer than the limit of {limits.max_assets:,} assets allows. "
            "Send fewer, with a line for each period."
        )
