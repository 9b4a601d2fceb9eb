"""One portfolio's orders as CSV, for a trading tool."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from kfolio.result.table import as_text, csv_of

_HEADER = ("asset", "side", "quantity", "price", "value")
# A price comes back from a weight with an error in its sixteenth digit.
_PRICE_DIGITS = 14


def orders_csv(portfolio: Mapping[str, Any], capital: float) -> str:
    """Sales come first, since they pay for the purchases. With no portfolio, there are no rows."""
    rows = []
    for name, order in sorted((portfolio["orders"] or {}).items(), key=lambda pair: pair[1] > 0):
        quantity, price = Decimal(str(abs(order))), _price(portfolio, name, capital)
        figures = (f"{figure.normalize():f}" for figure in (quantity, price, quantity * price))
        rows.append([as_text(name), "buy" if order > 0 else "sell", *figures])
    return csv_of([_HEADER, *rows])


def _price(portfolio: Mapping[str, Any], name: str, capital: float) -> Decimal:
    """weight = shares × price / capital, of the position or else of the trade that closed it."""
    weights, shares = ("weights", "shares") if name in portfolio["shares"] else ("trades", "orders")
    price = portfolio[weights][name] * capital / portfolio[shares][name]
    return Decimal(f"{price:.{_PRICE_DIGITS}g}")
