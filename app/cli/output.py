"""A result on standard output: a table for people, or the API's own JSON or CSV."""

import shutil
import sys
from collections.abc import Iterator, Mapping

import orjson
from rich.cells import cell_len

from kfolio.errors import InputError
from kfolio.interface.accounts import Answer
from kfolio.interface.result import Result
from kfolio.interface.summary import Body, figure_columns, status_line
from kfolio.request.errors import limits_in_words
from kfolio.result.table import to_csv
from kfolio.solvers.mandate import LimitName
from kfolio.terminal import printable

# What a single portfolio has by name, with its title and format.
_BREAKDOWNS = {
    "weights": ("Weights", ".2%"),
    "group_weights": ("Groups", ".2%"),
    "exposures": ("Exposures", ".4g"),
    "factor_exposures": ("Factor exposures", ".4g"),
    "trades": ("Trades", ".2%"),
    "shares": ("Shares", ",.10g"),
    "orders": ("Orders", "+,.10g"),
    "risk_contributions": ("Risk by asset", ".2%"),
    "factor_contributions": ("Risk by factor", ".2%"),
}
# What a portfolio has by limit, with its title and figures.
_LIMIT_TABLES = {
    "relaxed": ("Limits that gave way", "by"),
    "limit_costs": ("What each limit costs", "cost", "at_most"),
    "conflict": ("Limits in conflict", "reachable"),
}
_MOST_NAMED, _MOST_EACH = 12, 3


def print_result(body: Body, output: str) -> None:
    if output == "json":
        content = orjson.dumps(body, option=orjson.OPT_APPEND_NEWLINE)
    elif output == "csv":
        content = to_csv(body).encode()
    else:
        text = "".join(f"{printable(line)}\n" for line in _report(body))
        content = text.encode(sys.stdout.encoding, sys.stdout.errors or "strict")
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()


def print_account(name: str, answer: Answer, output: str) -> None:
    """One line. As JSON it is that of `POST /optimise/batch`."""
    line: Body = {"id": name}
    if isinstance(answer, Result):
        line["result"] = answer.to_dict()
    elif isinstance(answer, InputError):
        line["error"] = {"status": 422, "detail": str(answer), "fields": answer.fields}
    else:
        line["error"] = {"status": 503, "detail": str(answer)}
    if output == "json":
        print_result(line, output)
    else:
        status = status_line(line["result"]) if "result" in line else line["error"]["detail"]
        print(printable(f"{name}: {status}"), flush=True)


def _report(body: Body) -> Iterator[str]:
    portfolios = body["portfolios"]
    before = [body["before"] | {"status": "held now"}] if "before" in body else []
    header, *rows = _figures(before + portfolios)
    if len(portfolios) == 1:
        yield from (header, *rows, *_breakdowns(portfolios[0]))
    else:
        width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
        yield f"{header}  Weights (%)"
        for row, portfolio in zip(rows, before + portfolios, strict=True):
            yield f"{row}  {_largest(portfolio['weights'] or {}, width - len(row) - 2)}".rstrip()
    if before and (breaks := before[0]["breaks"]):
        yield from ("", f"The holdings break {_in_words(breaks)}.")
    yield from _limit_tables(portfolios)
    yield ""
    if read_as := body.get("read_as"):
        yield f"Read as: {'; '.join(f'{name} {value}' for name, value in read_as.items())}."
    yield f"{status_line(body)}."
    yield (
        f"{body['algorithm']} took {body['timing']['solve']:.3f} s with seed {body['seed']}. "
        f"Stop reason: {body['stop_reason']}."
    )


def _in_words(limits: list[Body]) -> str:
    return limits_in_words([LimitName(one["field"], one["name"]) for one in limits], _MOST_NAMED)


def _limit_tables(portfolios: list[Body]) -> Iterator[str]:
    """Of several portfolios, each has its number and its first few limits."""
    is_single = len(portfolios) == 1
    for field, (title, *figures) in _LIMIT_TABLES.items():
        lines = [
            "".join("-".rjust(12) if one[key] is None else f"{one[key]:>12.6g}" for key in figures)
            + f"  {_in_words([one])}{'' if is_single else f' (portfolio {number})'}"
            for number, portfolio in enumerate(portfolios, 1)
            for one in (portfolio.get(field) or ())[: None if is_single else _MOST_EACH]
            if figures[0] in one
        ]
        if lines:
            header = "".join(key.replace("_", " ").rjust(12) for key in figures)
            yield from ("", title, header, *lines)


def _figures(portfolios: list[Body]) -> list[str]:
    columns = [
        [cell.rjust(width) for cell in cells]
        for cells in figure_columns(portfolios)
        for width in [max(map(len, cells))]
    ]
    return ["  ".join(cells) for cells in zip(*columns, strict=True)]


def _ranked(values: Mapping[str, float]) -> list[tuple[str, float]]:
    return sorted(((printable(name), v) for name, v in values.items()), key=lambda pair: -pair[1])


def _largest(weights: Mapping[str, float], room: int) -> str:
    """As many of the largest weights as fit, and a count of the rest."""
    shown = [f"{name}={100 * weight:.1f}" for name, weight in _ranked(weights)]
    text = " ".join(shown)
    while len(shown) > 1 and cell_len(text) > room:
        shown.pop()
        text = f"{' '.join(shown)} +{len(weights) - len(shown)}"
    return text


def _breakdowns(portfolio: Body) -> Iterator[str]:
    for field, (title, form) in _BREAKDOWNS.items():
        if entries := _ranked(portfolio.get(field) or {}):
            yield from ("", title)
            yield from (f"{format(value, form):>9}  {name}" for name, value in entries)
