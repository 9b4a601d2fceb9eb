"""A fee for each trade, whatever its size."""

from kfolio.request.clause import Clause
from kfolio.request.draft import Draft
from kfolio.request.values import Fraction
from kfolio.solvers.mandate import Aggregate


class FixedCost(Clause):
    class Fields(Clause.Fields):
        fixed_cost: Fraction = 0
        """A fee for each asset that is traded, as a fraction of the portfolio. It is taken off the
        return."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        draft.charge(Aggregate.TRADES, float(request.fixed_cost))
