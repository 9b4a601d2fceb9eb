"""A request's costs, in the two forms that skfolio's `Portfolio` takes off each period's return:

Σ transaction_costsᵢ·|wᵢ − hᵢ| + Σ management_feesᵢ·wᵢ
"""

from typing import Any

import numpy as np

from kfolio.data.market import Floats
from kfolio.skfolio.rebalancing import Rebalancing, value_for

# A smaller change of weight is the rounding of a holding that was left as it is.
_SMALLEST_TRADE = 1e-9


def portfolio_costs(rebalancing: Rebalancing, weights: Floats, by_label: bool) -> dict[str, Any]:
    """Keywords for `Portfolio`. It can charge for selling an absent asset only if X has labels."""
    fields, absent = rebalancing.fields, rebalancing.absent if by_label else []
    assets, labels = [*rebalancing.assets, *absent], [*rebalancing.labels, *absent]

    def vector(per_asset: Any) -> Floats:
        return np.array([value_for(per_asset, asset) for asset in assets], float)

    def keyword(values: Floats) -> Any:
        return dict(zip(labels, values.tolist(), strict=True)) if absent else values

    holdings, weights = vector(rebalancing.holdings), np.pad(weights, (0, len(absent)))
    trades = np.abs(weights - holdings)
    buying, selling = (vector(fields.get(name)) for name in ("buy_cost", "sell_cost"))
    rates = vector(fields.get("transaction_cost")) + np.where(weights > holdings, buying, selling)
    # A fixed cost f on a trade of size t is a rate of f / t.
    rates += fields.get("fixed_cost", 0) / np.where(trades > _SMALLEST_TRADE, trades, np.inf)
    # Borrowing at the rate b is a fee of −b on a negative weight.
    fees = np.where(weights < 0, -vector(fields.get("shorts", {}).get("borrow_cost")), 0)
    return {
        "previous_weights": keyword(holdings),
        "transaction_costs": float(rates[0]) if np.ptp(rates) == 0 else keyword(rates),
        "management_fees": keyword(fees) if fees.any() else 0.0,
    }
