"""A cap on Σ|w|, the sizes of the long and the short positions together."""

import numpy as np

from kfolio.data.market import Market
from kfolio.request.clause import Clause, Figures, Report
from kfolio.request.draft import ROUNDING, Draft
from kfolio.request.errors import RequestError
from kfolio.request.levels import Level, cap_level
from kfolio.request.limits.capacity import net_weight_words
from kfolio.request.sizes import SolveSizes
from kfolio.request.values import LARGEST_WEIGHT, Size
from kfolio.solvers.mandate import Aggregate, Charge, Row


class GrossWeight(Clause):
    class Fields(Clause.Fields):
        max_gross_weight: Size | None = None
        """The most that the sizes of all positions, long and short, may add up to."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        self._cap = float(request.max_gross_weight or 0)
        # Σ|w| = Σw + 2·Σ max(−w, 0)
        shorts = (Charge(Aggregate.SHORT, 2.0),) if draft.mandate.has_shorts else ()
        row = Row(np.ones(draft.size), upper=self._cap, charges=shorts)
        draft.restrict("max_gross_weight", rows=[row])

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        return [cap_level("max_gross_weight", request.max_gross_weight, LARGEST_WEIGHT)]

    def refuse_clashes(self, draft: Draft) -> None:
        least_net, most_net = draft.mandate.net_weight
        least_short = max(draft.mandate.short_total()[0], -most_net)
        least = least_short + max(least_net + least_short, 0)
        if least > self._cap + ROUNDING:
            shorts = f", with at least {least_short:g} short," if least_short else ""
            raise RequestError(
                f"max_gross_weight is {self._cap:g}, but a net weight of {net_weight_words(draft)}"
                f"{shorts} takes at least {least:.12g}. Raise max_gross_weight, or loosen those.",
                "max_gross_weight",
                "net_weight",
            )

    def report(self, figures: Figures) -> Report:
        return {"gross_weight": np.abs(figures.weights).sum(axis=1)}
