"""A rate on purchases and sales alike."""

from kfolio.request.clause import Clause
from kfolio.request.draft import Draft
from kfolio.request.errors import needs_holdings
from kfolio.request.values import Fraction, PerAsset
from kfolio.solvers.mandate import Aggregate


class TransactionCost(Clause):
    class Fields(Clause.Fields):
        transaction_cost: PerAsset[Fraction] = 0
        """The cost of each unit of turnover, taken off the return: 0.001 is 10 basis points. A
        number, or `{asset: cost}` with `"*"` for the rest. One number needs holdings."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        rate = request.transaction_cost
        # From cash, one rate costs every invested portfolio the same, so holdings were forgotten.
        if not (isinstance(rate, dict) or "holdings" in draft.fields or draft.has_order_rules):
            raise needs_holdings("transaction_cost", rate)
        draft.charge(Aggregate.TURNOVER, draft.per_asset(rate, "transaction_cost"))
