"""What is held now, and the trades that lead away from it."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.assets import Ints
from kfolio.request.clause import Breakdown, Clause, Figures, Report, fields_of
from kfolio.request.costs import COSTS
from kfolio.request.draft import ORDER_RULES, ROUNDING, Draft
from kfolio.request.errors import RequestError, field_of, shown
from kfolio.request.rounding import Clash, last_place
from kfolio.request.values import Weight

# Holdings this near to 1 in all are taken as they are.
_NEGLIGIBLE_EXCESS = 1e-6
# However many rounded holdings there are, their errors mostly cancel. More than this is a mistake.
MOST_ROUNDING = 0.005
# A book with its own net weight may have drifted past it, but further than this is in percent.
_MOST_DRIFT = 1.0
# A difference this small is a holding left as it is.
_SMALLEST_TRADE = 1e-12


class Holdings(Clause):
    class Fields(Clause.Fields):
        holdings: dict[str, Weight] | None = None
        """`{asset: weight}` held now, negative if short. If the weights add up to less than 1, the
        rest is cash."""

    class Results(Clause.Results):
        turnover: float | None = None
        """With `holdings`: purchases plus sales."""
        cost: float | None = None
        """With `holdings`: what the trades cost in `transaction_cost`, `buy_cost`, `sell_cost`
        and `fixed_cost`."""
        trades: dict[str, float] | None = None
        """With `holdings`: each change of weight. Sales are negative."""

    csv_prefixes: ClassVar = {"trades": "trade:"}
    applies_with = ORDER_RULES.union(fields_of(COSTS))

    def __init__(self, request: Fields, draft: Draft) -> None:
        if draft.mandate.holdings is None:  # `Lots` gives them from shares.
            draft.mandate.holdings = _weights_held(request, draft)
        self._holdings = draft.mandate.holdings

    def snapped(self, assets: Ints, weights: Floats) -> Floats:
        holdings = self._holdings[assets]
        is_kept = (np.abs(weights - holdings) <= _SMALLEST_TRADE) & (weights * holdings > 0)
        return np.where(is_kept, holdings, weights)

    def report(self, figures: Figures) -> Report:
        trades = figures.weights - self._holdings[figures.assets]
        return {
            "turnover": figures.turnover,
            "cost": figures.trading_cost,
            "trades": Breakdown(figures.names, trades, trades != 0),
        }


def scaling(draft: Draft, holdings: Floats) -> dict[str, Any]:
    """For a `Clash`: how to scale holdings to the net weight, if rounding explains their miss."""
    held, total = np.flatnonzero(holdings), float(holdings.sum())
    miss = float(np.clip(total, *draft.mandate.net_weight)) - total
    weights = holdings[held].tolist()
    # In a list, 0.25 beside 0.2501 is 0.2500.
    unit = min(filter(None, map(last_place, weights)), default=0.0)
    explained = max(min(len(weights) * unit / 2, MOST_ROUNDING), _NEGLIGIBLE_EXCESS)
    if not (weights and 0 < abs(miss) <= explained + ROUNDING):
        return {}
    gross = float(np.abs(holdings).sum())
    names = [draft.assets.names[position] for position in held.tolist()]
    moves = {("holdings", n): miss * abs(w) / gross for n, w in zip(names, weights, strict=True)}
    warning = (
        f"holdings sum to {total:.10g}, which rounding explains, so they are scaled towards "
        f"{total + miss:.10g}."
    )
    return {"moves": moves, "warning": warning}


def most_held(draft: Draft) -> float:
    """The highest net weight that holdings may have."""
    most_net = draft.mandate.net_weight[1]
    return most_net + _MOST_DRIFT if most_net > 1 else 1


def refuse_short_holdings(draft: Draft, holdings: Mapping[str, float], path: str) -> None:
    for name, held in holdings.items():
        if held < 0 and not draft.mandate.has_shorts:
            raise RequestError(
                f"{path}[{shown(name)}] is {held:g}, but with no shorts it must be at least 0. "
                'Add shorts; {"k": 0} closes every short position.',
                field_of(path),
            )


def _weights_held(request: Holdings.Fields, draft: Draft) -> Floats:
    refuse_short_holdings(draft, request.holdings or {}, "holdings")
    holdings = draft.assets.weights(request.holdings or {}, "holdings")
    total, most = float(holdings.sum()), most_held(draft)
    if total <= most + _NEGLIGIBLE_EXCESS:
        return holdings
    mend = scaling(draft, holdings)
    # Scaling would change the weights that are to be kept exactly, so a trade sells the excess.
    if not (mend and draft.has_order_rules):
        raise Clash(
            f"holdings sum to {total:.10g}, but must not be above {most:g}. "
            "Give each as a fraction of the whole portfolio.",
            "holdings",
            miss=total - most,
            **mend,
        )
    return holdings
