"""A cap on purchases plus sales."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from kfolio.data.market import Floats, Market
from kfolio.request.clause import Clause
from kfolio.request.draft import ROUNDING, Draft
from kfolio.request.errors import needs_holdings
from kfolio.request.levels import FURTHEST, Level, cap_level
from kfolio.request.limits.capacity import least_totals, most_totals, net_weight_words
from kfolio.request.limits.holdings import scaling
from kfolio.request.rounding import Clash
from kfolio.request.sizes import SolveSizes
from kfolio.request.units import warn_of_turnover
from kfolio.solvers.mandate import Aggregate, Row


class Turnover(Clause):
    class Fields(Clause.Fields):
        max_turnover: Annotated[float, Field(ge=0)] | None = None
        """The most that purchases and sales may add up to. Needs `holdings` or `lots`."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        if draft.mandate.holdings is None:
            raise needs_holdings("max_turnover", request.max_turnover)
        self._holdings, self._cap = draft.mandate.holdings, request.max_turnover or 0.0
        draft.restrict("max_turnover", rows=[Row(Aggregate.TURNOVER, upper=self._cap)])
        warn_of_turnover(draft, self._cap, self._holdings)

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        level = cap_level("max_turnover", request.max_turnover, FURTHEST)
        return [replace(level, caps=Aggregate.TURNOVER)]

    def refuse_clashes(self, draft: Draft) -> None:
        holdings = self._holdings
        own = self._least_turnover(draft, *_forced_trades(draft, holdings))
        forced = {"k, the weight bounds, include and exclude": own, "groups": 0.0}
        for parts in draft.partitions:
            held = [(holdings[members].sum(), least, most) for members, least, most in parts]
            sales = sum(max(weight - most, 0) for weight, _, most in held)
            purchases = sum(max(least - weight, 0) for weight, least, _ in held)
            forced["groups"] = max(forced["groups"], self._least_turnover(draft, sales, purchases))
        cause = max(forced, key=forced.__getitem__)
        if forced[cause] > self._cap + ROUNDING:
            raise Clash(
                f"max_turnover is {self._cap:g}, but taking holdings that sum to "
                f"{holdings.sum():.10g} to a net weight of {net_weight_words(draft)}, within "
                f"{cause}, takes a turnover of at least {forced[cause]:.10g}. Raise max_turnover, "
                "or loosen those limits.",
                "max_turnover",
                "holdings",
                miss=forced[cause] - self._cap,
                **({} if draft.has_order_rules else scaling(draft, holdings)),
            )

    def _least_turnover(self, draft: Draft, least_sales: float, least_purchases: float) -> float:
        """purchases − sales = the rise in net weight, so a bound on either bounds their sum."""
        least_rise, most_rise = (net - self._holdings.sum() for net in draft.mandate.net_weight)
        rise = min(max(least_purchases - least_sales, least_rise), most_rise)
        return float(max(2 * least_sales + rise, 2 * least_purchases - rise))


def _forced_trades(draft: Draft, holdings: Floats) -> tuple[float, float]:
    """The sales and the purchases that the count of assets and their own bounds force."""
    mandate, longs, shorts = draft.mandate, np.maximum(holdings, 0), np.maximum(-holdings, 0)
    free = ~(mandate.include | mandate.never_long)
    included = int(mandate.include.sum())
    kept = most_totals(np.minimum(longs, mandate.caps), mandate.include, free)
    sales = longs.sum() - kept[: mandate.max_assets - included + 1][-1]
    bought = least_totals(np.maximum(mandate.floors - longs, 0), mandate.include, free)
    if not mandate.has_shorts:
        return sales, bought[max(mandate.min_assets - included, 0)]
    # Shorts can make up the count, but those that cannot stay must be bought back.
    may_stay = np.sort(np.minimum(shorts, mandate.short_caps)[~mandate.never_short])[::-1]
    staying = min(may_stay[: mandate.max_shorts].sum(), mandate.short_total()[1])
    return sales, bought[0] + shorts.sum() - staying
