"""A result as CSV: a row per portfolio, and a column per figure and per asset."""

import csv
import io
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

import orjson

from kfolio.request.schema import CLAUSES, GOAL_FIELDS

# A prefix keeps a name apart from the figures' columns, and stops a spreadsheet from taking it
# for a formula, a number or a date.
_PREFIXES = {
    "weights": "weight:",
    "factor_exposures": "factor:",
    "risk_contributions": "risk:",
    "factor_contributions": "factor_risk:",
    "held_out": "held_out:",
    **{key: prefix for clause in CLAUSES for key, prefix in clause.csv_prefixes.items()},
}
# Where the list separator is not a comma, a spreadsheet ignores the quotes and starts a cell at
# each of these.
_CELL_BREAKS = ";\t\r\n"
_LINE_END = csv.excel.lineterminator
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def to_csv(body: Mapping[str, Any]) -> str:
    """Assets that a portfolio does not hold have 0. What is null in JSON is an empty cell."""
    portfolios = [_with_reachable_apart(portfolio) for portfolio in body["portfolios"]]
    figures = [
        key
        for key, value in portfolios[0].items()
        if key not in _PREFIXES and (key != "lambda" or value is not None)
    ]
    zeros = {
        key: dict.fromkeys(chain.from_iterable(row.get(key) or () for row in portfolios), 0)
        for key in portfolios[0]
        if key in _PREFIXES
    }
    header = figures + [_PREFIXES[key] + _inert(name) for key in zeros for name in zeros[key]]
    lines = [_line(header)]
    for portfolio in portfolios:
        numbers = (_numbers(portfolio.get(key), zeros[key]) for key in zeros if zeros[key])
        lines.append(",".join([_line(_cell(portfolio[key]) for key in figures), *numbers]))
    return _table(lines)


def _with_reachable_apart(portfolio: Mapping[str, Any]) -> Mapping[str, Any]:
    """The cell of a conflict has the level of a target alone. All levels have a column besides."""
    if "conflict" not in portfolio:
        return portfolio
    limits = portfolio["conflict"] or []
    named = [one if one["field"] in GOAL_FIELDS else one | {"reachable": None} for one in limits]
    levels = [one for one in limits if one.get("reachable") is not None]
    return {**portfolio, "conflict": named, "reachable": levels}


def csv_of(rows: Iterable[Iterable[Any]]) -> str:
    return _table(map(_line, rows))


def _line(cells: Iterable[Any]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().removesuffix(_LINE_END)


def _numbers(values: Mapping[str, float] | None, zeros: Mapping[str, int]) -> str:
    """A cell for each name. There may be millions, which orjson writes many times as fast."""
    if values is None:
        return "," * (len(zeros) - 1)
    return orjson.dumps([*{**zeros, **values}.values()])[1:-1].decode().replace("null", "")


def _table(lines: Iterable[str]) -> str:
    table = _LINE_END.join([*lines, ""])
    # Without a byte-order mark, Excel reads UTF-8 in the local code page.
    return table if table.isascii() else "\ufeff" + table


def as_text(name: str) -> str:
    """For a name in a cell of its own. Only one that could run as a formula is changed."""
    return "'" * name.lstrip().startswith(_FORMULA_STARTS) + _inert(name)


def _cell(figure: Any) -> Any:
    """A list of limits is one text, which starts with a field's name and so is no formula."""
    if not isinstance(figure, list):
        return figure
    parts = ([str(part) for part in limit.values() if part is not None] for limit in figure)
    return _inert(" | ".join(map(":".join, parts)))


def _inert(text: str) -> str:
    for mark in _CELL_BREAKS:
        text = text.replace(mark, f"{mark}'")
    return text
