"""How small a trade may be, and how many there may be."""

import numpy as np

from kfolio.data.market import Floats, Market
from kfolio.request.clause import Clause
from kfolio.request.draft import ROUNDING, Draft
from kfolio.request.errors import RequestError, listed
from kfolio.request.levels import Level, cap_level, least
from kfolio.request.limits.capacity import net_weight_words
from kfolio.request.sizes import SolveSizes
from kfolio.request.values import CountOrZero, Size
from kfolio.solvers.mandate import LimitName


class TradeRules(Clause):
    class Fields(Clause.Fields):
        min_trade: Size = 0
        """The smallest change of weight in an asset that is traded. Closing a position is always
        allowed."""
        max_trades: CountOrZero | None = None
        """The largest number of assets that may be bought or sold. The others keep exactly their
        weights."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        if request.min_trade:
            draft.refuse_percent("min_trade", request.min_trade)
            draft.restrict("min_trade", min_trade=float(request.min_trade))
        self._most = request.max_trades
        if self._most is not None:
            draft.restrict("max_trades", max_trades=self._most)

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        return [
            Level(LimitName("min_trade"), request.min_trade, least(request.min_trade or None, 0)),
            cap_level("max_trades", request.max_trades, len(market.assets), is_count=True),
        ]

    def refuse_clashes(self, draft: Draft) -> None:
        if self._most is not None and draft.mandate.holdings is not None:
            _refuse_too_few_for_count(draft, draft.mandate.holdings, self._most)
            _refuse_too_few_for_net_weight(draft, draft.mandate.holdings, self._most)


def _refuse_too_few_for_count(draft: Draft, holdings: Floats, most: int) -> None:
    """Some assets cannot stay as they are, and any other trade changes the count by at most 1."""
    mandate, held = draft.mandate, holdings != 0
    stays = (holdings > 0) & ~(mandate.never_long | mandate.short_include)
    stays &= (mandate.floors - ROUNDING <= holdings) & (holdings <= mandate.caps + ROUNDING)
    stays_short = (holdings < 0) & ~mandate.never_short
    stays_short &= mandate.short_floors - ROUNDING <= -holdings
    stays |= stays_short & (-holdings <= mandate.short_caps + ROUNDING)
    forced = (held | mandate.required) & ~stays
    fewest = mandate.fewest()
    to_open = fewest - int((stays | (forced & mandate.holdable)).sum())
    to_close = int((stays | mandate.required).sum()) - mandate.max_assets
    if (needed := int(forced.sum()) + max(to_open, to_close, 0)) <= most:
        return
    causes = []
    if forced.any():
        names = listed(draft.assets.named(forced))
        causes.append(f"the bounds, include or exclude force a trade in {names}")
    if to_open > 0:
        causes.append(f"{to_open} must be opened to reach a k of {fewest}")
    if to_close > 0:
        causes.append(f"{to_close} must be closed to reach a k of {mandate.max_assets}")
    raise RequestError(
        f"max_trades is {most}, but from {held.sum()} position(s) held it takes at least {needed}: "
        f"{', and '.join(causes)}. Raise max_trades, or loosen those limits.",
        "max_trades",
        *(["k"] if max(to_open, to_close) > 0 else []),
    )


def _refuse_too_few_for_net_weight(draft: Draft, holdings: Floats, most: int) -> None:
    """No trade takes a weight above its cap, or below its largest short size."""
    mandate, total = draft.mandate, float(holdings.sum())
    highest = np.where(mandate.never_long, 0, mandate.caps)
    lowest = -np.where(mandate.never_short, 0, mandate.short_caps)
    rise, fall = (
        np.sort(np.maximum(moves, 0))[::-1][:most].sum()
        for moves in (highest - holdings, holdings - lowest)
    )
    if total + rise < mandate.net_weight[0] - ROUNDING:
        reach = f"at most {total + rise:.12g}"
    elif total - fall > mandate.net_weight[1] + ROUNDING:
        reach = f"at least {total - fall:.12g}"
    else:
        return
    raise RequestError(
        f"max_trades is {most}, which within the weight bounds leaves weights that sum to {reach}, "
        f"but they must sum to {net_weight_words(draft)}. Raise max_trades, or loosen the bounds "
        "or net_weight.",
        "max_trades",
        "net_weight",
    )
