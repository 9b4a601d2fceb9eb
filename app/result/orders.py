"""One portfolio's orders as CSV, for a trading tool."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from kfolio.request.values import REST
from kfolio.result.table import as_text, csv_of

HEADER = ("asset", "side", "quantity", "price", "value")
# A price comes back from a weight with an error in its sixteenth digit.
_PRICE_DIGITS = 14


def orders_csv(portfolio: Mapping[str, Any], capital: float) -> str:
    return csv_of([HEADER, *order_rows(portfolio, capital)])


def order_rows(portfolio: Mapping[str, Any], capital: float) -> list[list[str]]:
    """Sales come first, since they pay for the purchases. With no portfolio, there are no rows."""
    rows = []
    for name, order in sorted((portfolio["orders"] or {}).items(), key=lambda pair: pair[1] > 0):
        quantity, price = Decimal(str(abs(order))), _price(portfolio, name, capital)
        figures = (f"{figure.normalize():f}" for figure in (quantity, price, quantity * price))
        rows.append([as_text(name), "buy" if order > 0 else "sell", *figures])
    return rows


def capital_of(portfolio: Mapping[str, Any], prices: float | Mapping[str, float]) -> float:
    """For an account that was given by its cash. It is NaN with no orders, which need none."""
    for name in portfolio["orders"] or ():
        price = prices.get(name, prices.get(REST)) if isinstance(prices, Mapping) else prices
        return float(price or math.nan) / _weight_of_share(portfolio, name)
    return math.nan


def _price(portfolio: Mapping[str, Any], name: str, capital: float) -> Decimal:
    return Decimal(f"{capital * _weight_of_share(portfolio, name):.{_PRICE_DIGITS}g}")


def _weight_of_share(portfolio: Mapping[str, Any], name: str) -> float:
    """price / capital, from the position or else from the trade that closed it."""
    weights, shares = ("weights", "shares") if name in portfolio["shares"] else ("trades", "orders")
    return float(portfolio[weights][name] / portfolio[shares][name])
