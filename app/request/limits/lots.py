"""Trades in whole lots: weight = shares × price / capital."""

import math
from decimal import Decimal
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from kfolio.data.market import Floats
from kfolio.request.assets import Flags, Ints
from kfolio.request.clause import Breakdown, Clause, Figures, Report
from kfolio.request.draft import ROUNDING, Draft
from kfolio.request.errors import RequestError, listed, shown
from kfolio.request.limits.holdings import most_held, refuse_short_holdings
from kfolio.request.limits.lot_clashes import refuse_lot_clashes, warn_of_exact_limits
from kfolio.request.values import LARGEST_WEIGHT, PerAsset, Strict

# Of money or shares. Up to here, a float holds every whole number.
_LARGEST = 1e15
# Of weight. The solvers' misses are a hundredth of this, and the final check takes ten times it.
_NEARLY_WHOLE = 1e-10
# An asset that is never traded needs no price. The search for a conflict may still allow it, and
# a lot this small then rules out nothing that its true lot might allow.
_UNPRICED_LOT = 1e-12
# Beyond this many digits of the capital, cash is the rounding of its sum.
_CASH_DIGITS = 14

_Positive = Annotated[float, Field(gt=0, le=_LARGEST)]
_Signed = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]


class Account(Strict):
    """The money, the prices and the shares that turn weights into orders."""

    capital: _Positive | None = None
    """What the whole portfolio is worth, cash included, in the currency of `prices`."""
    cash: _Signed | None = None
    """The money held now, in place of `capital`. The capital is then this plus the value of
    `holdings`. If neither is given, the cash is read from `holdings_file`."""
    prices: PerAsset[_Signed] | None = None
    """`{asset: price}` of one share, above 0. By default, a price history's last row."""
    size: PerAsset[_Positive] = 1
    """The shares in one lot: a number, or `{asset: shares}` with `"*"` for the rest."""
    holdings: dict[str, _Signed] | None = None
    """`{asset: shares}` held now, negative if short, in place of the request's `holdings`."""


class Lots(Clause):
    class Fields(Clause.Fields):
        lots: Account | None = None
        """Trade in whole lots, and answer with shares and orders: `{capital or cash, prices, size,
        holdings}`. Each trade is a whole number of lots, or closes the position."""

    class Results(Clause.Results):
        shares: dict[str, float] | None = None
        """With `lots`: the shares held after trading. Whole numbers are written as integers."""
        orders: dict[str, float] | None = None
        """With `lots`: the shares to buy. Sales are negative."""
        cash: float | None = None
        """With `lots`: the money left, which is the capital minus the value of the shares. With
        `self_financing`, the costs of trading are taken off too."""

    csv_prefixes: ClassVar = {"shares": "shares:", "orders": "order:"}
    if_not_found = (
        "No portfolio in whole lots was found for some points, and there may be none. Widen "
        "net_weight or other narrow limits, lower k or lots.size, or raise lots.capital or "
        "time_budget."
    )

    def __init__(self, request: Fields, draft: Draft) -> None:
        assert request.lots is not None
        account, self._pays_costs = request.lots, "self_financing" in draft.fields
        _refuse_unclear_capital(account)
        if "holdings" in draft.fields:
            raise _holdings_as_weights(account)
        refuse_short_holdings(draft, account.holdings or {}, "lots.holdings")
        self._held = draft.assets.weights(account.holdings or {}, "lots.holdings")
        tradable = draft.mandate.holdable | (self._held != 0)
        prices = _prices(account, draft, tradable)
        sizes = draft.per_asset(account.size, "lots.size", lambda: tradable)
        draft.refuse_left_out("lots")
        _refuse_bad_prices(draft, prices, tradable)
        self._capital = _capital(account, self._held * prices)
        known = (prices > 0) & (sizes > 0)
        self._prices = np.where(known, prices, _UNPRICED_LOT * self._capital)
        self._sizes = np.where(known, sizes, 1.0)
        with np.errstate(over="ignore"):
            lots, self._holdings = self._weights(self._sizes), self._weights(self._held)
        _refuse_tiny_lots(draft, tradable & (lots < 1 / _LARGEST))
        self._refuse_excess(draft, account)
        # A lot past any weight is never traded, however far past it is.
        self._lots = lots.clip(1 / _LARGEST, 4 * LARGEST_WEIGHT)
        draft.mandate.holdings = self._holdings
        draft.restrict("lots", lots=self._lots)

    def refuse_clashes(self, draft: Draft) -> None:
        refuse_lot_clashes(draft, self._holdings, self._lots, self._capital)
        warn_of_exact_limits(draft)

    def snapped(self, assets: Ints, weights: Floats) -> Floats:
        whole = self._weights(self._after_trading(assets, weights)[0], assets)
        return np.where(np.abs(whole - weights) <= _NEARLY_WHOLE, whole, weights)

    def report(self, figures: Figures) -> Report:
        shares, orders = self._after_trading(figures.assets, figures.weights)
        cash = self._capital - (shares * self._prices[figures.assets]).sum(axis=1)
        if self._pays_costs:
            cash -= self._capital * figures.trading_cost
        places = _CASH_DIGITS - math.ceil(math.log10(self._capital))
        return {
            "shares": Breakdown(figures.names, shares, shares != 0, are_counts=True),
            "orders": Breakdown(figures.names, orders, orders != 0, are_counts=True),
            "cash": np.array([round(money, places) + 0.0 for money in cash.tolist()]),
        }

    def _weights(self, shares: Floats, assets: Ints | slice = slice(None)) -> Floats:
        return shares * self._prices[assets] / self._capital

    def _after_trading(self, assets: Ints, weights: Floats) -> tuple[Floats, Floats]:
        """The shares nearest to these weights, and the orders that lead to them."""
        held, sizes, is_open = self._held[assets], self._sizes[assets], weights != 0
        counts = np.rint((weights - self._holdings[assets]) / self._lots[assets])
        orders = np.where(is_open, counts * sizes, -held)
        shares = held + orders
        # In decimals, so that 100.3 shares less 100 are 0.3.
        fractional = is_open & (counts != 0) & ((held % 1 != 0) | (sizes % 1 != 0))
        for row, column in np.argwhere(fractional):
            order = int(counts[row, column]) * Decimal(str(sizes[column]))
            orders[row, column] = float(order)
            shares[row, column] = float(Decimal(str(held[column])) + order)
        return shares, orders

    def _refuse_excess(self, draft: Draft, account: Account) -> None:
        values, most = self._held * self._prices, most_held(draft)
        worth = math.fsum(values.tolist())
        # Cash below 0 is an overdraft for sales to repay, and no sign of a mistaken capital.
        if account.cash is None and worth > (most + ROUNDING) * self._capital:
            times = f"{most:g} times " if most > 1 else ""
            fault = f"lots.holdings are worth {worth:,.15g}, more than {times}"
        elif np.abs(self._holdings).max() > LARGEST_WEIGHT:
            name = draft.assets.names[int(np.abs(values).argmax())]
            fault = f"lots.holdings of {shown(name)} are worth over {LARGEST_WEIGHT} times "
        else:
            return
        raise RequestError(
            f"{fault}the lots.capital of {self._capital:,.15g}. Give the capital as the value of "
            "all positions plus cash, in the currency of the prices.",
            "lots",
        )


def _refuse_unclear_capital(account: Account) -> None:
    if account.capital is None and account.cash is None:
        raise RequestError("lots.capital is required, or lots.cash in its place. Add one.", "lots")
    if account.capital is not None and account.cash is not None:
        raise RequestError("lots.capital and lots.cash are both given. Keep one.", "lots")


def _capital(account: Account, values: Floats) -> float:
    if account.cash is None:
        return float(account.capital or 0)
    capital = math.fsum([account.cash, *values.tolist()])
    if not 0 < capital <= _LARGEST:
        raise RequestError(
            f"lots.cash and lots.holdings are worth {capital:,.15g} together, but the capital must "
            f"be above 0 and at most {_LARGEST:g}. Correct the cash, the shares or the prices.",
            "lots",
        )
    return capital


def _holdings_as_weights(account: Account) -> RequestError:
    if account.holdings is None:
        fault = "holdings are weights, but lots trades from shares. Give lots.holdings instead"
    else:
        fault = "holdings and lots.holdings are both given. Keep only lots.holdings"
    return RequestError(f"{fault}, as {{asset: shares}}.", "holdings", "lots")


def _prices(account: Account, draft: Draft, tradable: Flags) -> Floats:
    if account.prices is not None:
        return draft.per_asset(account.prices, "lots.prices", lambda: tradable)
    if (last := draft.market.last_prices) is None:
        raise RequestError(
            "lots.prices is required, since this market has no last prices: only a history of "
            "prices gives them. Give {asset: price}.",
            "lots",
        )
    row = "the history's last row" + (f", of {last.date}" if last.date else ", which has no date")
    if (missing := tradable & np.isnan(last.values)).any():
        raise RequestError(
            f"lots.prices is not given, and there is no price for "
            f"{listed(draft.assets.named(missing))} in {row}. Give lots.prices, or exclude any "
            "such asset that is not held.",
            "lots",
        )
    draft.warnings.append(
        f"lots.prices is not given, so prices are from {row}. Give today's before you trade."
    )
    return np.nan_to_num(last.values)


def _refuse_bad_prices(draft: Draft, prices: Floats, tradable: Flags) -> None:
    if (bad := tradable & (prices <= 0)).any():
        first, *others = draft.assets.named(bad)
        more = f", as must those of {listed(others)}" if others else ""
        raise RequestError(
            f"lots.prices of {shown(first)} is {prices[bad][0]:g}, but must be above 0{more}. "
            "Correct it, or exclude the asset if it is not held.",
            "lots",
        )


def _refuse_tiny_lots(draft: Draft, tiny: Flags) -> None:
    if tiny.any():
        raise RequestError(
            f"lots.capital buys over {_LARGEST:g} lots of {listed(draft.assets.named(tiny))}, "
            "which is too many to count exactly. Raise lots.size, or correct the price.",
            "lots",
        )
