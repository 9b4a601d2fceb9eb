"""The account of one subproblem's lower bound, in which no portfolio can go missing."""

import math
from collections.abc import Hashable, Iterable, Mapping


class Ledger:
    """Each portfolio is in a part that has been closed, or in one of the open parts.

    A part is a band of gains, a tree with the nodes that it holds, or a smaller subproblem. The
    bound is the least over all parts, and an earlier bound that was higher still holds.
    """

    def __init__(self, bound: float = -math.inf) -> None:
        self.bound = bound
        self._closed = math.inf
        self._open: dict[Hashable, float] = {None: bound}

    def divide(self, parts: Iterable[Hashable]) -> None:
        """These parts together now hold all that is open. Each starts from the bound so far."""
        self._open = dict.fromkeys(parts, self.bound)

    def post(self, bounds: Mapping[Hashable, float]) -> None:
        """Enter open parts' new bounds. Parts that have traded portfolios are entered together."""
        self._open.update(bounds)
        self.bound = max(self.bound, min([self._closed, *self._open.values()]))

    def close(self, bound: float) -> None:
        """Portfolios with this bound have been taken out of an open part, for good."""
        self._closed = min(self._closed, bound)

    def bound_of(self, part: Hashable) -> float:
        return self._open[part]
