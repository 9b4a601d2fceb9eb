"""What is held now, and what it costs to trade away from it."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.assets import Ints
from kfolio.request.draft import ORDER_RULES, ROUNDING, Draft
from kfolio.request.errors import RequestError, field_of, shown
from kfolio.request.limits.limit import Breakdown, Limit, Portfolios, Report
from kfolio.request.rounding import Clash, last_place
from kfolio.request.values import Fraction, PerAsset, Weight

# Holdings this near to 1 in all are taken as they are.
_NEGLIGIBLE_EXCESS = 1e-6
# However many rounded holdings there are, their errors mostly cancel. More than this is a mistake.
_MOST_ROUNDING = 0.005
# A book with its own net weight may have drifted past it, but further than this is in percent.
_MOST_DRIFT = 1.0
# A difference this small is a holding left as it is.
_SMALLEST_TRADE = 1e-12


class Holdings(Limit):
    class Fields(Limit.Fields):
        holdings: dict[str, Weight] | None = None
        """`{asset: weight}` held now, negative if short. What they leave of 1 is cash."""
        transaction_cost: PerAsset[Fraction] = 0
        """The cost of each unit of turnover, taken off the return: 0.001 is 10 basis points. A
        number, or `{asset: cost}` with `"*"` for the rest. One number needs holdings."""
        fixed_cost: Fraction = 0
        """Taken off the return for each asset that is traded, as a fraction of the portfolio."""

    class Results(Limit.Results):
        turnover: float | None = None
        """With `holdings`: purchases plus sales."""
        cost: float | None = None
        """With `holdings`: each trade's size times its `transaction_cost`, plus its
        `fixed_cost`, added up."""
        trades: dict[str, float] | None = None
        """With `holdings`: each change of weight. Sales are negative."""

    csv_prefixes: ClassVar = {"trades": "trade:"}
    applies_with = ORDER_RULES

    def __init__(self, request: Fields, draft: Draft) -> None:
        if draft.holdings is None:  # `Lots` gives them from shares.
            draft.holdings = _weights_held(request, draft)
        self._holdings = draft.holdings
        self._fixed_cost = draft.fixed_cost = float(request.fixed_cost)
        self._costs = draft.per_asset(request.transaction_cost, "transaction_cost")
        is_uniform = self._costs.min() == self._costs.max()
        draft.transaction_cost = float(self._costs[0]) if is_uniform else self._costs

    def settled(self, assets: Ints, weights: Floats) -> Floats:
        holdings = self._holdings[assets]
        is_kept = (np.abs(weights - holdings) <= _SMALLEST_TRADE) & (weights * holdings > 0)
        return np.where(is_kept, holdings, weights)

    def cost(self, assets: Ints, weights: Floats) -> Floats:
        sizes = np.abs(weights - self._holdings[assets])
        return np.asarray(sizes @ self._costs[assets] + self._fixed_cost * (sizes > 0).sum(axis=1))

    def report(self, portfolios: Portfolios) -> Report:
        trades = portfolios.weights - self._holdings[portfolios.assets]
        sizes = np.abs(trades)
        return {
            "turnover": sizes.sum(axis=1),
            "cost": self.cost(portfolios.assets, portfolios.weights),
            "trades": Breakdown(portfolios.names, trades, sizes > 0),
        }


def needs_holdings(field: str, value: object) -> RequestError:
    return RequestError(
        f"{field} is {shown(value)}, but there are no holdings to trade from. "
        "Add holdings; {} means all cash.",
        field,
        "holdings",
    )


def scaling(draft: Draft, holdings: Floats) -> dict[str, Any]:
    """For a `Clash`: how to scale holdings to the net weight, if rounding explains their miss."""
    held, total = np.flatnonzero(holdings), float(holdings.sum())
    miss = float(np.clip(total, *draft.allowed.net_weight)) - total
    weights = holdings[held].tolist()
    # In a list, 0.25 beside 0.2501 is 0.2500.
    unit = min(filter(None, map(last_place, weights)), default=0.0)
    explained = max(min(len(weights) * unit / 2, _MOST_ROUNDING), _NEGLIGIBLE_EXCESS)
    if not (weights and 0 < abs(miss) <= explained + ROUNDING):
        return {}
    gross = float(np.abs(holdings).sum())
    names = [draft.assets.names[position] for position in held.tolist()]
    moves = {("holdings", n): miss * abs(w) / gross for n, w in zip(names, weights, strict=True)}
    warning = (
        f"holdings sum to {total:.10g}, which rounding explains, so they are scaled towards "
        f"{total + miss:.10g}."
    )
    return {"moves": moves, "warning": warning}


def most_held(draft: Draft) -> float:
    """The highest net weight that holdings may have."""
    most_net = draft.allowed.net_weight[1]
    return most_net + _MOST_DRIFT if most_net > 1 else 1


def refuse_short_holdings(holdings: Mapping[str, float], path: str) -> None:
    for name, held in holdings.items():
        if held < 0:
            raise RequestError(
                f"{path}[{shown(name)}] is {held:g}, but with no shorts it must be at least 0. "
                'Add shorts; {"k": 0} closes every short position.',
                field_of(path),
            )


def _weights_held(request: Holdings.Fields, draft: Draft) -> Floats:
    # From cash, one rate costs all fully invested portfolios the same, so holdings were forgotten.
    is_one_rate = not (draft.has_order_rules or isinstance(request.transaction_cost, Mapping))
    if request.holdings is None and is_one_rate:
        raise needs_holdings("transaction_cost", request.transaction_cost)
    if not draft.has_shorts:
        refuse_short_holdings(request.holdings or {}, "holdings")
    holdings = draft.assets.weights(request.holdings or {}, "holdings")
    _refuse_excess(draft, holdings)
    return holdings


def _refuse_excess(draft: Draft, holdings: Floats) -> None:
    total, most = float(holdings.sum()), most_held(draft)
    if total <= most + _NEGLIGIBLE_EXCESS:
        return
    mend = scaling(draft, holdings)
    # Scaling would change the weights that are to be kept exactly, so a trade sells the excess.
    if not (mend and draft.has_order_rules):
        raise Clash(
            f"holdings sum to {total:.10g}, but must not be above {most:g}. "
            "Give each as a fraction of the whole portfolio.",
            "holdings",
            miss=total - most,
            **mend,
        )
