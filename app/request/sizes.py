"""How much one request may ask for."""

from typing import NamedTuple


class SolveSizes(NamedTuple):
    max_k: int
    max_portfolios: int
    min_time_budget: float
    max_time_budget: float
