"""A result on standard output: a table for people, or the API's own JSON or CSV."""

import shutil
import sys
from collections import Counter
from collections.abc import Iterator, Mapping

import orjson
from rich.cells import cell_len

from kfolio.cli.question import Body
from kfolio.result.table import to_csv
from kfolio.terminal import printable

# A field's title and format. Fields that no portfolio has are left out.
_COLUMNS = {
    "lambda": ("Lambda", ".3f"),
    "target_return": ("Target", ".4%"),
    "target_volatility": ("Target", ".4%"),
    "status": ("Status", ""),
    "expected_return": ("Return", ".4%"),
    "volatility": ("Volatility", ".4%"),
    "tracking_error": ("Tracking", ".4%"),
    "sharpe": ("Sharpe", ".4f"),
    "turnover": ("Turnover", ".2%"),
    "gap": ("Gap", ".3%"),
}
_BREAKDOWNS = {"weights": "Weights", "group_weights": "Groups", "trades": "Trades"}
_STATUSES = {"optimal": "proved optimal", "infeasible": "out of reach", "not_found": "not found"}


def print_result(body: Body, output: str) -> None:
    if output == "json":
        content = orjson.dumps(body, option=orjson.OPT_APPEND_NEWLINE)
    elif output == "csv":
        content = to_csv(body).encode()
    else:
        text = "".join(f"{printable(line)}\n" for line in _report(body))
        content = text.encode(sys.stdout.encoding, "backslashreplace")
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()


def standing(body: Body) -> str:
    portfolios = body["portfolios"]
    counts = Counter(portfolio["status"] for portfolio in portfolios)
    parts = [f"{len(portfolios)} portfolio{'s' if len(portfolios) > 1 else ''}"]
    parts += [f"{counts[status]} {words}" for status, words in _STATUSES.items() if counts[status]]
    if gaps := [row["gap"] for row in portfolios if row["status"] == "feasible" and row["gap"]]:
        parts.append(f"largest gap {max(gaps):.3%}")
    if body["mpe"] is not None:
        parts.append(f"MPE {body['mpe']:.4f}")
    return ", ".join(parts)


def _report(body: Body) -> Iterator[str]:
    portfolios = body["portfolios"]
    header, *rows = _figures(portfolios)
    if len(portfolios) == 1:
        yield from (header, *rows, *_breakdowns(portfolios[0]))
    else:
        width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
        yield f"{header}  Weights (%)"
        for row, portfolio in zip(rows, portfolios, strict=True):
            yield f"{row}  {_largest(portfolio['weights'] or {}, width - len(row) - 2)}".rstrip()
    yield ""
    if read_as := body.get("read_as"):
        yield f"Read as: {'; '.join(f'{name} {value}' for name, value in read_as.items())}."
    yield f"{standing(body)}."
    yield (
        f"{body['algorithm']} took {body['timing']['solve']:.3f} s with seed {body['seed']}. "
        f"Stop reason: {body['stop_reason']}."
    )


def _figures(portfolios: list[Body]) -> list[str]:
    columns = []
    for field, (title, form) in _COLUMNS.items():
        values = [portfolio.get(field) for portfolio in portfolios]
        if any(value is not None for value in values):
            cells = [title, *("-" if value is None else format(value, form) for value in values)]
            width = max(map(len, cells))
            columns.append([cell.rjust(width) for cell in cells])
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
    for field, title in _BREAKDOWNS.items():
        if entries := _ranked(portfolio.get(field) or {}):
            yield from ("", title)
            yield from (f"{value:9.2%}  {name}" for name, value in entries)
