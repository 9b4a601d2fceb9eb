"""Columns of cells as floats."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import nan

import numpy as np
import orjson

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import Flags
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.options import DecimalMark
from kfolio.data.phrases import quoted
from kfolio.data.reading.tables.cells import is_gap, number_in
from kfolio.data.reading.tables.grid import JOINT, Grid
from kfolio.data.reading.tables.table import Table


def _evidence_for(mark: str, grouping: str) -> re.Pattern[str]:
    """A pattern for numbers that are valid only with this decimal mark."""
    return re.compile(
        rf"{mark}(?:\d\d?|\d{{4,}}|\d{{3}}(?=[eE]))(?![\d.,])|(?<![\d.,])0?{mark}\d"
        rf"|\d[\d'’\s]\d{{3}}{mark}\d|\d{{4}}{mark}\d|\d{grouping}\d{{3}}[.,]\d"
    )


_EVIDENCE: dict[DecimalMark, re.Pattern[str]] = {
    "point": _evidence_for(r"\.", ","),
    "comma": _evidence_for(",", r"\."),
}
_MARKED = re.compile(r"\d+([.,])\d{3}")
_JSON_CHARACTERS = f"0123456789.eE+-na{JOINT}".encode()
_UNMARKED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?![\d.,])")


@dataclass(frozen=True)
class Numbers:
    """NaN marks a gap. Cells with a percent sign are divided by 100, and their columns flagged."""

    values: Floats
    percent_signs: Flags


@dataclass(frozen=True)
class LabelledNumbers(Numbers):
    row_labels: list[str]
    column_labels: list[str]


def read_numbers(
    table: Table,
    columns: Sequence[int],
    decimal: DecimalMark | None,
    notes: Notes,
    gap_code: re.Pattern[str] | None = None,
) -> Numbers:
    typed = None if decimal == "comma" else table.body.floats(columns)
    mark = decimal or (decimal_mark(table.body, columns) if typed is None else "point")
    notes.record(decimal=mark)
    values = np.empty(len(table.body) * len(columns)) if typed is None else typed
    percent_signs = np.zeros(len(columns), bool)
    done = 0
    for cells in table.body.chunks(columns) if typed is None else ():
        chunk = values[done : done + len(cells)]
        text = JOINT.join(cells)
        chunk[:] = _floats(cells, text, mark)
        for at in np.flatnonzero(np.isinf(chunk)).tolist():
            if gap_code and gap_code.fullmatch(cells[at].strip()):
                chunk[at] = nan
                continue
            row, position = divmod(done + at, len(columns))
            raise _not_a_number(cells[at].strip(), table.place(row, columns[position]), mark)
        if "%" in text or "％" in text:
            signs = np.array(["%" in cell or "％" in cell for cell in cells])
            percent_signs |= signs.reshape(-1, len(columns)).any(axis=0)
        done += len(cells)
    # Adding 0 turns −0 into 0, so that its spelling does not change a dataset's id.
    values += 0.0
    return Numbers(values.reshape(-1, len(columns)), percent_signs)


def _floats(cells: list[str], text: str, mark: DecimalMark) -> Floats | list[float]:
    """Parses cells by the quickest way that serves. A gap gives NaN, and a bad cell infinity."""
    if mark == "point" and (numbers := _as_json(text)) is not None:
        return numbers
    if "_" not in text and (mark == "point" or "." not in text):
        plain = cells if mark == "point" else text.replace(",", ".").split(JOINT)
        with suppress(ValueError):
            return [float(cell) if cell else nan for cell in plain]
    known = {cell: _float(cell.strip(), mark) for cell in set(cells)}
    return [known[cell] for cell in cells]


def _as_json(text: str) -> Floats | None:
    """Parses plain numbers with orjson, which rounds as float() does but is faster."""
    if not text or not text.isascii() or text.encode().translate(None, _JSON_CHARACTERS):
        return None
    if f"-0{JOINT}" in text + JOINT:  # as a whole number in JSON it would lose its sign
        return None
    try:
        numbers = orjson.loads(f"[{text.replace(JOINT, ',').replace('nan', 'null')}]")
    except orjson.JSONDecodeError:
        return None
    return np.array(numbers, np.float64)


def _float(cell: str, mark: DecimalMark) -> float:
    if mark == "point" and cell.removeprefix("-").replace(".", "", 1).isdecimal():
        return float(cell)
    value = number_in(cell, mark)
    if value is None:
        return nan if is_gap(cell) else np.inf
    return value


def _not_a_number(cell: str, place: str, mark: DecimalMark) -> BadInputError:
    other: DecimalMark = "comma" if mark == "point" else "point"
    if number_in(cell, other) is not None and number_in(cell, mark) is None:
        return BadInputError(
            f"{quoted(cell)} at {place} is not a number with the decimal {mark} that the file was "
            f"read with. Use one decimal mark throughout, or set `decimal` to {other}."
        )
    return BadInputError(
        f"{quoted(cell)} at {place} is not a finite number. Correct it, or leave the cell empty "
        "to mark a gap."
    )


def decimal_mark(body: Grid, columns: Sequence[int], may_all_be_large: bool = False) -> DecimalMark:
    """The file's decimal mark, from the first cells that can be read only one way."""
    doubtful = None
    has_unmarked = may_all_be_large
    for cells in body.chunks(columns):
        text = JOINT.join(cells)
        if "." not in text and "," not in text:
            has_unmarked = True
            continue
        marks = [mark for mark, pattern in _EVIDENCE.items() if pattern.search(text)]
        if len(marks) == 1:
            return marks[0]
        if marks:
            return max(marks, key=lambda mark: len(_EVIDENCE[mark].findall(text)))
        doubtful = doubtful or _MARKED.search(text)
        has_unmarked = has_unmarked or _UNMARKED.search(text) is not None
    if doubtful is None:
        return "point"
    # Were the mark a thousands separator, there would hardly be no value under a thousand.
    if doubtful[1] == "." and (body.separator in (None, ",") or not has_unmarked):
        return "point"
    if doubtful[1] == "," and not has_unmarked and body.separator == ";":
        return "comma"
    if doubtful[1] == "," and body.separator == ",":
        return "point"
    raise BadInputError(
        f"The file does not settle whether {quoted(doubtful[0])} has three decimals or a "
        "thousands separator. Set `decimal` to point or comma."
    )
