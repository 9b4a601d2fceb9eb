"""How much of the portfolio is invested. The rest is cash, which is borrowed if it is negative."""

from typing import Annotated

import numpy as np
from pydantic import Tag

from kfolio.request.clause import Clause, Figures, Report
from kfolio.request.draft import Draft
from kfolio.request.errors import RequestError, ends_of
from kfolio.request.values import LARGEST_WEIGHT, Rate, Strict, Weight, by_shape


class NetWeightRange(Strict):
    """Any sum of weights from `min` to `max`."""

    min: Weight = 0
    """The least."""
    max: Weight = 1
    """The most."""


# Whole lots seldom add up to exactly the capital.
_IN_WHOLE_LOTS = NetWeightRange(min=0.99, max=1)

_NetWeight = Annotated[
    Annotated[Weight, Tag("<single>")] | Annotated[NetWeightRange, Tag("<object>")],
    by_shape('must be a number, or a range such as {"min": 0.9, "max": 1}'),
]


class NetWeight(Clause):
    class Fields(Clause.Fields):
        net_weight: _NetWeight | None = None
        """What the weights sum to: exactly this, or a range such as `{"min": 0.9, "max": 1}`.
        Below 1 leaves cash, above 1 borrows it, and 0 with `shorts` is market neutral.
        By default 1, or with `lots` from 0.99 to 1."""
        cash_return: Rate = 0
        """What cash earns, or costs if it is borrowed. Cash is 1 less the sum of the weights."""

    class Results(Clause.Results):
        cash_weight: float | None = None
        """Where `net_weight` is other than 1: 1 less the sum of the weights."""
        gross_weight: float | None = None
        """With that, or with `shorts`: the sizes of the long and short positions added up."""

    applies_with = frozenset({"lots", "shorts"})

    def __init__(self, request: Fields, draft: Draft) -> None:
        if (net := request.net_weight) is None:
            net = _IN_WHOLE_LOTS if draft.has_lots else 1
        advice = "They default to 0 and 1: give both, the lower as min."
        least, most = ends_of(net, "net_weight", advice)
        self._has_cash = (least, most) != (1, 1)
        draft.mandate.cash_return = float(request.cash_return)
        self._has_gross = self._has_cash or "shorts" in draft.fields
        if self._has_cash:
            # Without this limit, as in the search for a conflict, any net weight is allowed.
            draft.restrict(None, net_weight=(-float(LARGEST_WEIGHT), float(LARGEST_WEIGHT)))
            draft.restrict("net_weight", net_weight=(float(least), float(most)))

    def refuse_clashes(self, draft: Draft) -> None:
        if (most := draft.mandate.net_weight[1]) < 0 and not draft.mandate.has_shorts:
            raise RequestError(
                f"net_weight is at most {most:g}, but with no shorts the weights cannot sum to "
                "below 0. Add shorts, or raise net_weight.",
                "net_weight",
                "shorts",
            )

    def report(self, figures: Figures) -> Report:
        cash = {"cash_weight": 1 - figures.weights.sum(axis=1)} if self._has_cash else {}
        gross = {"gross_weight": np.abs(figures.weights).sum(axis=1)} if self._has_gross else {}
        return cash | gross
