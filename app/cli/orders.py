"""`--orders`: one portfolio's orders in a file."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from kfolio.interface.call import call_of
from kfolio.interface.summary import Body
from kfolio.request.goals.goal import portfolio_count
from kfolio.request.schema import GOAL_FIELDS
from kfolio.result.orders import capital_of, orders_csv
from kfolio.settings import Settings
from kfolio.terminal import BadInput


def check_can_write(path: Path | None, number: int | None, inputs: Iterable[object]) -> None:
    """Called before the solve, so that a long one is not spent in vain."""
    if path is None:
        if number is not None:
            raise BadInput("--portfolio chooses the portfolio for --orders. Add --orders FILE.")
        return
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise BadInput(f"--orders is {path}, which is not a file that can be written.")
    for given in inputs:
        with suppress(OSError, ValueError):
            if isinstance(given, str | Path) and path.samefile(os.path.expanduser(given)):
                raise BadInput(f"--orders is {path}, which is also an input. Name another file.")


def check_request(number: int | None, fields: Mapping[str, Any]) -> None:
    """Refuses one that cannot give one portfolio's orders."""
    if fields.get("lots") is None:
        raise BadInput("""--orders needs --lots, as in --lots '{"capital": 100000}'.""")
    goal = next((fields[name] for name in GOAL_FIELDS if fields.get(name) is not None), None)
    _check_choice(number, portfolio_count(goal))


def priced_lots(market: object, fields: Mapping[str, Any], is_remote: bool) -> dict[str, Any]:
    """The request's `lots` with a capital or with prices, since a result states neither."""
    lots = dict(fields["lots"]) if isinstance(fields["lots"], dict) else {}
    if lots.get("capital") is not None or lots.get("prices") is not None:
        return lots
    settings = Settings.load()
    call = call_of(market, fields, settings.data_limits)
    if is_remote and "dataset" in call.source.fields:
        raise BadInput("--orders for a service's dataset needs prices or a capital in --lots.")
    figures, _ = call.market(settings)
    if (last := figures.last_prices) is not None:
        lots["prices"] = dict(zip(figures.assets, last.values.tolist(), strict=True))
    return lots


def write(body: Body, path: Path, number: int | None, lots: Mapping[str, Any]) -> None:
    """With no portfolio the file is still written, so that older orders are not taken for new."""
    _check_choice(number, len(body["portfolios"]))
    portfolio = body["portfolios"][(number or 1) - 1]
    capital = lots.get("capital") or capital_of(portfolio, lots["prices"])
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
