"""What is held now, and what it costs to trade away from it."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.assets import Ints
from kfolio.request.draft import ROUNDING, Draft
from kfolio.request.errors import RequestError, shown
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
        number, or `{asset: cost}` with `"*"` for the rest. Needs `holdings`."""

    class Results(Limit.Results):
        turnover: float | None = None
        """With `holdings`: purchases plus sales."""
        cost: float | None = None
        """With `holdings`: each trade's size times its `transaction_cost`, added up."""
        trades: dict[str, float] | None = None
        """With `holdings`: each change of weight. Sales are negative."""

    csv_prefixes: ClassVar = {"trades": "trade:"}

    def __init__(self, request: Fields, draft: Draft) -> None:
        if request.holdings is None:
            raise needs_holdings("transaction_cost", request.transaction_cost)
        if not draft.has_shorts:
            _refuse_short_holdings(request.holdings)
        self._holdings = draft.holdings = draft.assets.weights(request.holdings, "holdings")
        _refuse_excess(draft, self._holdings)
        self._costs = draft.per_asset(request.transaction_cost, "transaction_cost")
        is_uniform = self._costs.min() == self._costs.max()
        draft.transaction_cost = float(self._costs[0]) if is_uniform else self._costs

    def cost(self, assets: Ints, weights: Floats) -> Floats:
        return np.abs(weights - self._holdings[assets]) @ self._costs[assets]

    def report(self, portfolios: Portfolios) -> Report:
        trades = portfolios.weights - self._holdings[portfolios.assets]
        sizes = np.abs(trades)
        return {
            "turnover": sizes.sum(axis=1),
            "cost": self.cost(portfolios.assets, portfolios.weights),
            "trades": Breakdown(portfolios.names, trades, sizes > _SMALLEST_TRADE),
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


def _refuse_short_holdings(holdings: Mapping[str, float]) -> None:
    for name, weight in holdings.items():
        if weight < 0:
            raise RequestError(
                f"holdings[{shown(name)}] is {weight:g}, but with no shorts it must be at least 0. "
                'Add shorts; {"k": 0} closes every short position.',
                "holdings",
            )


def _refuse_excess(draft: Draft, holdings: Floats) -> None:
    total, most_net = float(holdings.sum()), draft.allowed.net_weight[1]
    most = most_net + _MOST_DRIFT if most_net > 1 else 1
    if total > most + _NEGLIGIBLE_EXCESS:
        raise Clash(
            f"holdings sum to {total:.10g}, but must not be above {most:g}. "
            "Give each as a fraction of the whole portfolio.",
            "holdings",
            miss=total - most,
            **scaling(draft, holdings),
        )
