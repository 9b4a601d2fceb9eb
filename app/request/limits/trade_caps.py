"""Caps on how far each weight may rise or fall: h − max_sell ≤ w ≤ h + max_buy.

The two are mirror images. With `sign` 1 for sales and −1 for purchases, each says that sign·w is at
least sign·h − cap. Where that is above 0 the position must stay, and is at least that large.
Elsewhere it caps the size of a position on the other side.
"""

from collections.abc import Mapping

from kfolio.data.market import Floats, Market
from kfolio.request.assets import Flags
from kfolio.request.clause import Clause
from kfolio.request.draft import ROUNDING, Draft, snapped_to
from kfolio.request.errors import RequestError, listed
from kfolio.request.levels import Level, cap_level, largest_weight, most
from kfolio.request.limits.capacity import net_weight_words
from kfolio.request.sizes import SolveSizes
from kfolio.request.values import LARGEST_WEIGHT, REST, PerAsset, Size
from kfolio.solvers.mandate import LimitName

# No trade is this large, so it is the cap of an asset that has none.
_NO_CAP = 3.0 * LARGEST_WEIGHT
# Each field's sign, and the mandate's prefix for the side that it holds open and for the other.
_SIDES = {"max_sell": (1, "", "short_"), "max_buy": (-1, "short_", "")}


class TradeCaps(Clause):
    class Fields(Clause.Fields):
        max_buy: PerAsset[Size] | None = None
        """The most that a weight may rise: a number, or `{asset: cap}` with `"*"` for the rest. An
        asset that is left out has no cap."""
        max_sell: PerAsset[Size] | None = None
        """The most that a weight may fall, in the same form as `max_buy`. A value of 0 allows only
        purchases, and 0 in both fields freezes a position."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        for field in _SIDES:
            if (given := getattr(request, field)) is not None:
                caps = draft.per_asset(
                    {REST: _NO_CAP, **given} if isinstance(given, Mapping) else given, field
                )
                draft.refuse_percent(field, float(caps.max(initial=0, where=caps < _NO_CAP)))
                _restrict(draft, field, caps)

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        levels, largest = [], largest_weight(request)
        for field in _SIDES:
            if isinstance(caps := getattr(request, field), Mapping):
                ends = [end for name, cap in caps.items() for end in most(cap, largest, name)]
                levels.append(Level(LimitName(field), caps, ends, is_by_asset=True))
            else:
                levels.append(cap_level(field, caps, largest))
        return levels


def _restrict(draft: Draft, field: str, caps: Floats) -> None:
    """Clashes are refused at once, before another limit blames `include` or `exclude` for them."""
    mandate, (sign, side, other) = draft.mandate, _SIDES[field]
    assert mandate.holdings is not None
    least = snapped_to(0.0, sign * mandate.holdings - caps)
    stays = least > 0
    changes = {
        f"{side}include": stays,
        f"{side}floors": snapped_to(getattr(mandate, f"{side}caps"), least.clip(0)),
        f"{other}caps": snapped_to(getattr(mandate, f"{other}floors"), (-least).clip(0)),
    }
    draft.restrict(field, **changes)
    _refuse_positions(draft, field)
    _refuse_counts(draft, field, stays)
    _refuse_net_weight(draft, field, sign, float(least.sum()))


def _refuse_positions(draft: Draft, field: str) -> None:
    mandate = draft.mandate
    stuck = (mandate.include & mandate.never_long) | (mandate.short_include & mandate.never_short)
    if stuck.any():
        raise RequestError(
            f"{field} keeps {listed(draft.assets.named(stuck))} too near to the weight held now "
            f"for the weight bounds, include, exclude and shorts to be met. Raise {field} there, "
            "or allow the position with bounds of its own and no exclude.",
            field,
        )


def _refuse_counts(draft: Draft, field: str, stays: Flags) -> None:
    mandate = draft.mandate
    required, shorts = int(mandate.required.sum()), int(mandate.short_include.sum())
    if stays.any() and required > mandate.max_assets:
        fault = f"{required} positions must be held, but k is at most {mandate.max_assets}"
    elif stays.any() and shorts > mandate.max_shorts:
        fault = f"{shorts} positions must be short, but shorts.k is at most {mandate.max_shorts}"
    elif (holdable := int(mandate.holdable.sum())) < mandate.min_assets:
        fault = f"only {holdable} assets can be held, but k is at least {mandate.min_assets}"
    else:
        return
    raise RequestError(f"With {field}, {fault}. Raise {field}, or change the count.", field, "k")


def _refuse_net_weight(draft: Draft, field: str, sign: int, least: float) -> None:
    """sign·Σw is at least `least`."""
    if least > max(sign * end for end in draft.mandate.net_weight) + ROUNDING:
        raise RequestError(
            f"{field} leaves weights that sum to at {'least' if sign > 0 else 'most'} "
            f"{sign * least + 0.0:.12g}, but they must sum to {net_weight_words(draft)}. "
            f"Raise {field}, or loosen net_weight.",
            field,
            "net_weight",
        )
