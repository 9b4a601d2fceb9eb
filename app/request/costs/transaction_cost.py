"""Rates on what is traded: on purchases and sales alike, or on either alone."""

from kfolio.request.clause import Clause
from kfolio.request.draft import Draft
from kfolio.request.errors import needs_holdings
from kfolio.request.values import Fraction, PerAsset
from kfolio.solvers.mandate import Aggregate

_CHARGED_ON = {
    "transaction_cost": Aggregate.TURNOVER,
    "buy_cost": Aggregate.PURCHASES,
    "sell_cost": Aggregate.SALES,
}


class TransactionCost(Clause):
    class Fields(Clause.Fields):
        transaction_cost: PerAsset[Fraction] = 0
        """The cost of each unit of turnover, taken off the return: 0.001 is 10 basis points. Give a
        number, or `{asset: cost}` with `"*"` for the rest. A single number is refused unless there
        are holdings."""
        buy_cost: PerAsset[Fraction] = 0
        """A further cost on each unit by which a weight rises, such as a stamp duty. It has the
        same form as `transaction_cost`."""
        sell_cost: PerAsset[Fraction] = 0
        """A further cost on each unit by which a weight falls. It has the same form as
        `transaction_cost`."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        for field, aggregate in _CHARGED_ON.items():
            if field not in draft.fields:
                continue
            rate = getattr(request, field)
            # From cash, one rate costs every portfolio the same, so holdings were forgotten.
            if not (isinstance(rate, dict) or "holdings" in draft.fields or draft.has_order_rules):
                raise needs_holdings(field, rate)
            draft.charge(aggregate, draft.per_asset(rate, field))
