"""`--orders`: one portfolio's orders in a file."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from kfolio.interface.summary import Body
from kfolio.request.goals.goal import portfolio_count
from kfolio.request.schema import GOAL_FIELDS
from kfolio.result.orders import orders_csv
from kfolio.terminal import BadInput


def check_can_write(
    path: Path | None, number: int | None, fields: Mapping[str, Any], inputs: Iterable[object]
) -> None:
    """Called before the solve, so that a long one is not spent in vain."""
    if path is None:
        if number is not None:
            raise BadInput("--portfolio chooses the portfolio for --orders. Add --orders FILE.")
        return
    if fields.get("lots") is None:
        raise BadInput("""--orders needs --lots, as in --lots '{"capital": 100000}'.""")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise BadInput(f"--orders is {path}, which is not a file that can be written.")
    for given in inputs:
        with suppress(OSError, ValueError):
            if isinstance(given, str | Path) and path.samefile(os.path.expanduser(given)):
                raise BadInput(f"--orders is {path}, which is also an input. Name another file.")
    goal = next((fields[name] for name in GOAL_FIELDS if fields.get(name) is not None), None)
    _check_choice(number, portfolio_count(goal))


def write(body: Body, path: Path, number: int | None, capital: float) -> None:
    """With no portfolio the file is still written, so that older orders are not taken for new."""
    _check_choice(number, len(body["portfolios"]))
    portfolio = body["portfolios"][(number or 1) - 1]
    try:
        path.write_bytes(orders_csv(portfolio, capital).encode())
    except OSError as error:
        raise BadInput(f"Cannot write {path}: {error.strerror}.") from None
    if portfolio["orders"] is None:
        raise BadInput(f"The portfolio is {portfolio['status']}, so {path} has no orders.")


def _check_choice(number: int | None, count: int) -> None:
    if number is None and count > 1:
        raise BadInput(
            f"--orders is for one portfolio, but {count} are asked for. Choose it with "
            f"--portfolio 1 to {count}, or ask for one, as with --lambdas 0.9."
        )
    if number is not None and not 1 <= number <= count:
        raise BadInput(f"--portfolio is {number}, but must be from 1 to {count}.")
