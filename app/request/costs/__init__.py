"""A file for each cost, which adds a charge to the mandate. Only the final check stands apart."""

from kfolio.request.clause import Clause
from kfolio.request.costs.fixed_cost import FixedCost
from kfolio.request.costs.transaction_cost import TransactionCost

# The cost of borrowing is a field of `shorts`, and so it is in that limit's file.
COSTS: tuple[type[Clause], ...] = (TransactionCost, FixedCost)
