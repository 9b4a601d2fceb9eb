"""How much of the portfolio is invested. The rest is cash, which is borrowed if it is negative."""

from typing import Annotated

import numpy as np
from pydantic import Tag

from kfolio.data.market import Market
from kfolio.request.assets import Flags
from kfolio.request.clause import Clause, Figures, Report
from kfolio.request.draft import Draft
from kfolio.request.errors import RequestError, ends_of
from kfolio.request.levels import Level, least, most
from kfolio.request.sizes import SolveSizes
from kfolio.request.values import LARGEST_WEIGHT, Rate, Strict, Weight, by_shape
from kfolio.solvers.mandate import LimitName, Row

# Of weight: what the final check allows a sum to miss by.
_NEGLIGIBLE_CASH = 1e-9


class NetWeightRange(Strict):
    """Any sum of weights from `min` to `max`."""

    min: Weight = 0
    """The lowest sum allowed."""
    max: Weight = 1
    """The highest sum allowed."""


# Whole lots seldom add up to exactly the capital, and costs need room to be paid from.
_NEARLY_ALL = NetWeightRange(min=0.99, max=1)

_NetWeight = Annotated[
    Annotated[Weight, Tag("<single>")] | Annotated[NetWeightRange, Tag("<object>")],
    by_shape('must be a number, or a range such as {"min": 0.9, "max": 1}'),
]


class NetWeight(Clause):
    class Fields(Clause.Fields):
        net_weight: _NetWeight | None = None
        """What the weights sum to: exactly this, or a range such as `{"min": 0.9, "max": 1}`.
        Below 1 leaves cash, above 1 borrows it, and 0 with `shorts` is market neutral.
        By default 1, or with `lots` or `self_financing` from 0.99 to 1."""
        cash_return: Rate = 0
        """The return that cash earns, or the rate paid if cash is borrowed. Cash is 1 minus the sum
        of the weights."""
        self_financing: bool = False
        """Pay the costs of trading from cash. The weights and those costs then add up to at most
        the `max` of `net_weight`."""

    class Results(Clause.Results):
        cash_weight: float | None = None
        """With a `net_weight` other than 1: the weight of cash, which is 1 minus the sum of the
        weights."""
        gross_weight: float | None = None
        """With `shorts`, `max_gross_weight` or a `net_weight` other than 1: the total size of all
        positions, long and short."""

    applies_with = frozenset({"lots", "shorts"})

    def __init__(self, request: Fields, draft: Draft) -> None:
        net = _net_weight(request, draft.has_lots)
        advice = "They default to 0 and 1: give both, the lower as min."
        least, most = ends_of(net, "net_weight", advice)
        self._has_cash = (least, most) != (1, 1)
        draft.mandate.cash_return = float(request.cash_return)
        self._has_gross = self._has_cash or "shorts" in draft.fields
        if self._has_cash:
            # Without this limit, as in the search for a conflict, any net weight is allowed.
            draft.restrict(None, net_weight=(-float(LARGEST_WEIGHT), float(LARGEST_WEIGHT)))
            draft.restrict("net_weight", net_weight=(float(least), float(most)))
        if request.self_financing:
            _pay_from_cash(draft, float(least), float(most))
        self._may_overdraw = self._has_cash and not request.self_financing

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        net = _net_weight(request, getattr(request, "lots", None) is not None)
        span = net if isinstance(net, NetWeightRange) else NetWeightRange(min=net, max=net)
        ends = least(span.min, -LARGEST_WEIGHT, "min") + most(span.max, LARGEST_WEIGHT, "max")
        return [Level(LimitName("net_weight"), span, ends)]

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

    def warnings(self, figures: Figures, found: Flags) -> list[str]:
        cash = 1 - figures.weights.sum(axis=1)
        # Cash that is negative before costs is a loan that the request asked for.
        shortfalls = (figures.trading_cost - cash)[found & (cash >= -_NEGLIGIBLE_CASH)]
        if not (self._may_overdraw and (count := int((shortfalls > _NEGLIGIBLE_CASH).sum()))):
            return []
        return [
            f"The costs of {count:,} portfolio(s) exceed the cash that is left, by up to "
            f"{shortfalls.max():.3g} of the capital. To pay them from cash, set self_financing."
        ]


def _net_weight(request: NetWeight.Fields, has_lots: bool) -> float | NetWeightRange:
    if request.net_weight is not None:
        return request.net_weight
    return _NEARLY_ALL if has_lots or request.self_financing else 1


def _pay_from_cash(draft: Draft, least: float, most: float) -> None:
    if not (charges := draft.trading_charges):
        return
    draft.restrict("self_financing", rows=[Row(np.ones(draft.size), upper=most, charges=charges)])
    if least == most:
        draft.warnings.append(
            f"net_weight is exactly {most:g}, which with self_financing leaves nothing to pay for "
            "a trade. Give a range, with a min and a max."
        )
