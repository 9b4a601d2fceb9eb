"""A cap on the large long positions together, as in the UCITS 5/10/40 rule."""

import numpy as np

from kfolio.data.market import Floats, Market
from kfolio.request.clause import Clause
from kfolio.request.draft import ROUNDING, Draft
from kfolio.request.errors import RequestError
from kfolio.request.levels import Level, largest_weight, most
from kfolio.request.sizes import SolveSizes
from kfolio.request.values import Size, Strict
from kfolio.solvers.mandate import Aggregate, LimitName, Row


class ConcentrationLimits(Strict):
    """The long positions larger than `above` add up to at most `max_total`."""

    above: Size
    """The weight above which a position counts as large."""
    max_total: Size
    """The largest total weight of the large positions."""


class Concentration(Clause):
    class Fields(Clause.Fields):
        concentration: ConcentrationLimits | None = None
        """A cap on the total weight of the large long positions. With a `max_weight` of 0.1,
        `{"above": 0.05, "max_total": 0.4}` is the UCITS 5/10/40 rule."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        assert request.concentration
        self._above, self._max_total = request.concentration.above, request.concentration.max_total
        draft.refuse_percent("concentration.above", self._above)
        draft.refuse_percent("concentration.max_total", self._max_total)
        draft.mandate.large_above = float(self._above)
        draft.restrict("concentration", rows=[Row(Aggregate.LARGE, upper=self._max_total)])

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        rule = request.concentration
        ends = most(rule.max_total if rule else None, largest_weight(request), "max_total")
        return [Level(LimitName("concentration"), rule, ends)]

    def refuse_clashes(self, draft: Draft) -> None:
        mandate, above, max_total = draft.mandate, self._above, self._max_total
        stated = f"concentration lets the positions above {above:g} sum to {max_total:g}"
        always_large = mandate.floors > above + ROUNDING
        if (forced := mandate.floors[mandate.include & always_large].sum()) > max_total + ROUNDING:
            raise RequestError(
                f"{stated}, but the floors of those that must be held sum to {forced:.12g}. "
                "Loosen it, or lower their floors.",
                "concentration",
                "include",
            )
        needed = mandate.net_weight[0] + mandate.short_total()[0]
        caps = mandate.caps[~mandate.never_long]
        count = min(mandate.max_assets - mandate.min_shorts, len(caps))
        may_be_small = np.minimum(mandate.caps, above)[~(mandate.never_long | always_large)]
        # Both are indexed by the number of large positions.
        large = np.minimum(_totals_of_largest(caps[caps > above], count), max_total)
        small = _totals_of_largest(may_be_small, count)[::-1]
        fit = np.arange(count + 1) * above <= max_total + ROUNDING
        best = int(np.where(fit, large + small, -np.inf).argmax())
        if (most := large[best] + small[best]) < needed - ROUNDING:
            raise RequestError(
                f"{stated}, so {count} long positions weigh at most {large[best]:.12g} for {best} "
                f"large and {small[best]:.12g} for the others, which is {most:.12g}, short of "
                f"{needed:g}. Raise k, or loosen concentration.",
                "concentration",
                "k",
            )


def _totals_of_largest(caps: Floats, count: int) -> Floats:
    """The most that 0, 1, … `count` positions can weigh, of which any beyond `caps` are empty."""
    largest = np.zeros(count + 1)
    largest[1 : len(caps) + 1] = np.sort(caps)[::-1][:count]
    return np.cumsum(largest)
