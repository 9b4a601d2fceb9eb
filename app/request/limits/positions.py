"""How many assets are held, which ones, and how large each long position is."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field, Tag

from kfolio.data.market import Floats, Market
from kfolio.request.assets import Flags
from kfolio.request.clause import Clause
from kfolio.request.draft import ROUNDING, Draft
from kfolio.request.errors import RequestError, ends_of, listed, shown
from kfolio.request.levels import LEAST_FLOOR, End, Level, largest_weight, least, most
from kfolio.request.limits.capacity import CAPS, FLOORS, least_totals, most_totals
from kfolio.request.rounding import Clash
from kfolio.request.sizes import SolveSizes
from kfolio.request.values import LARGEST_WEIGHT, PAIR, Count, Names, Size, Strict, by_shape
from kfolio.solvers.mandate import LimitName

DEFAULT_K = 10
# Of the net weight: with the default floors taking this much, their weight was not foreseen.
_NEARLY_ALL_ON_FLOORS = 0.9


class CountRange(Strict):
    """Any number of assets from `min` to `max`."""

    min: Count = 1
    """The fewest assets to hold."""
    max: Count | None = None
    """The most assets to hold. By default, any number."""


_K = Annotated[
    Annotated[Count, Tag("<single>")] | Annotated[CountRange, Tag("<object>")],
    by_shape('must be a whole number, or a range such as {"min": 5, "max": 10}'),
]


class CountAndBounds(Clause):
    class Fields(Clause.Fields):
        k: _K | None = None
        """How many assets to hold: exactly this many, or a range such as `{"min": 5, "max": 10}`.
        The empty range `{}` allows any number. By default 10, or every asset of a smaller
        market."""
        min_weight: Size = 0.01
        """The smallest weight of an asset that is held long."""
        max_weight: Annotated[float, Field(gt=0, le=LARGEST_WEIGHT)] = 1
        """The largest weight of an asset that is held long."""
        bounds: dict[str, Annotated[list[Size], PAIR]] | None = None
        """`{asset: [min, max]}`: an asset's own weight limits, for when it is held."""
        include: Names | None = None
        """Assets that every portfolio holds."""
        exclude: Names | None = None
        """Assets that no portfolio holds."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        self._is_default = request.k is None
        self._floor = request.min_weight
        self._has_default_floor = "min_weight" not in request.model_fields_set
        k = request.k or default_k(draft.size, draft.sizes)
        self._least, self._most = ends_of(k, "k")
        draft.restrict(None, max_assets=draft.sizes.max_k)
        draft.restrict("k", min_assets=self._least, max_assets=self._most)

        restrict_sizes(draft, request.min_weight, request.max_weight, request.bounds)
        if request.include:
            draft.restrict("include", include=draft.assets.flags(request.include, "include"))
        if request.exclude:
            barred = draft.assets.flags(request.exclude, "exclude")
            draft.restrict("exclude", exclude=barred, short_exclude=barred)
        if request.include and (clash := draft.mandate.include & draft.mandate.never_long).any():
            raise RequestError(
                f"include has {listed(draft.assets.named(clash))}, barred by exclude or by a cap "
                "of 0 in bounds. An asset cannot be both held and barred: take it out of one of "
                "them.",
                "include",
                "exclude",
            )

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        k = request.k or default_k(len(market.assets), sizes)
        span = k if isinstance(k, CountRange) else CountRange(min=k, max=k)
        largest = min(len(market.assets), sizes.max_k)
        ends = least(span.min, 1, "min") + most(span.max, largest, "max")
        own = [
            Level(LimitName(field), getattr(request, field), ends, is_by_asset=field == "bounds")
            for field, ends in size_ends(request, largest_weight(request)).items()
        ]
        return [Level(LimitName("k"), span, ends, is_count=True), *own]

    def refuse_clashes(self, draft: Draft) -> None:
        mandate = draft.mandate
        never_long, holdable = mandate.never_long, mandate.holdable
        self._refuse_count(draft, int(np.count_nonzero(holdable)))
        if not (mandate.floors.all() or draft.has_lots):
            _refuse_zero_floors(draft, (mandate.floors == 0) & ~never_long)
        if not mandate.has_shorts:
            _refuse_budget(draft, never_long)
        _warn_of_no_freedom(draft, self._floor, self._has_default_floor)
        is_open = self._most == math.inf
        if is_open and min(mandate.most_that_fit(), holdable.sum()) > draft.sizes.max_k:
            draft.warnings.append(f"k has no max, so it is the limit of {draft.sizes.max_k}.")

    def _refuse_count(self, draft: Draft, eligible: int) -> None:
        least, most, size, max_k = self._least, self._most, draft.size, draft.sizes.max_k
        span = f"at least {least}" if most == math.inf else f"{least} to {most}"
        stated = f"k is {least if least == most else span}{' by default' * self._is_default}"
        if eligible == 0:
            raise RequestError(f"exclude bars all {size} assets. Leave some to hold.", "exclude")
        if least > size:
            raise RequestError(
                f"{stated}, but the market has only {size} assets. Use a k of {eligible} or less.",
                "k",
            )
        if least > eligible:
            raise RequestError(
                f"{stated}, but exclude leaves only {eligible} of the {size} assets. "
                f"Use a k of {eligible} or less, or exclude fewer.",
                "k",
                "exclude",
            )
        if min(least if most == math.inf else most, eligible) > max_k:
            raise RequestError(f"{stated}, over the limit of {max_k}. Use {max_k} or less.", "k")
        if (included := np.count_nonzero(draft.mandate.include)) > draft.mandate.max_assets:
            raise RequestError(
                f"{stated}, but include has {included} assets, and at most "
                f"{draft.mandate.max_assets} can be held. Raise k, or include fewer.",
                "k",
                "include",
            )


def default_k(assets: int, sizes: SolveSizes) -> int:
    return min(DEFAULT_K, assets, sizes.max_k)


def size_ends(side: Any, largest: float) -> dict[str, list[End]]:
    """For each field of one side's sizes. `side` is the request or its `shorts`."""
    own = [
        least(floor, LEAST_FLOOR, name, 0) + most(cap, largest, name, 1)
        for name, (floor, cap) in (side.bounds or {}).items()
    ]
    return {
        "min_weight": least(side.min_weight, LEAST_FLOOR),
        "max_weight": most(side.max_weight, largest),
        "bounds": [end for pair in own for end in pair],
    }


def _warn_of_no_freedom(draft: Draft, floor: float, is_default: bool) -> None:
    """Equal weights are taken as meant where the floor and the cap both say so."""
    mandate, (count, room) = draft.mandate, (draft.mandate.min_assets, draft.mandate.net_weight[1])
    is_full = count * floor >= (_NEARLY_ALL_ON_FLOORS if is_default else 1) * room - ROUNDING
    applies = count > 1 and not mandate.has_shorts and floor == mandate.floors.min()
    if is_full and applies and 0 < floor < mandate.caps.max():
        draft.warnings.append(
            f"{count} assets at a min_weight of {floor:g}{', the default,' * is_default} take "
            f"{count * floor / room:.0%} of the portfolio, which leaves little or no freedom in "
            f"the weights. Lower min_weight, such as to {floor / 10:g}, or lower k."
        )


def restrict_sizes(
    draft: Draft,
    floor: float,
    cap: float,
    bounds: dict[str, list[float]] | None,
    *,
    short: bool = False,
) -> None:
    """Write one side's `min_weight` and `max_weight`, and the `bounds` that override them."""
    path, side = ("shorts.", "short_") if short else ("", "")

    def restrict(field: str, **changes: Floats | float) -> None:
        limit = ("shorts", field) if short else (field, None)
        draft.restrict(*limit, **{side + name: sizes for name, sizes in changes.items()})

    draft.refuse_percent(f"{path}min_weight", floor)
    draft.refuse_percent(f"{path}max_weight", cap)
    if floor > cap:
        raise RequestError(
            f"{path}min_weight is {floor}, above {path}max_weight of {cap}. "
            "Lower the one or raise the other.",
            *(("shorts",) if short else ("min_weight", "max_weight")),
        )
    draft.restrict(None, **{f"{side}caps": LARGEST_WEIGHT})
    if not bounds:
        restrict("min_weight", floors=floor)
        restrict("max_weight", caps=cap)
        return
    positions = draft.assets.positions(bounds, f"{path}bounds")
    for name, (own_floor, own_cap) in bounds.items():
        if (larger := max(own_floor, own_cap)) > 1:
            draft.refuse_percent(f"{path}bounds[{shown(name)}]", larger)
        if own_floor > own_cap:
            raise RequestError(
                f"{path}bounds of {shown(name)} are [{own_floor}, {own_cap}], but the least weight "
                "must not be above the most. Give them as [min, max].",
                "shorts" if short else "bounds",
            )
    own = np.tile([0.0, np.inf], (draft.size, 1))
    own[positions] = list(bounds.values())
    is_own = np.isfinite(own[:, 1])
    restrict("min_weight", floors=np.where(is_own, 0.0, floor))
    restrict("max_weight", caps=np.where(is_own, np.inf, cap))
    restrict("bounds", floors=own[:, 0], caps=own[:, 1])


def _refuse_zero_floors(draft: Draft, zero: Flags) -> None:
    least, named = draft.mandate.min_assets, draft.assets.named
    if least > 1 and zero.any():
        raise RequestError(
            f"min_weight or bounds give a floor of 0 to {listed(named(zero))}, but k asks "
            f"for at least {least} assets, and a weight of 0 is not a holding. Use a floor above "
            f'0, or a k with no least count, such as {{"max": {least}}}.',
            "min_weight",
            "bounds",
            "k",
        )
    if (included := zero & draft.mandate.include).any():
        raise RequestError(
            f"include has {listed(named(included))} with a floor of 0, but a weight "
            "of 0 is not a holding. Set a floor above 0 in min_weight or bounds.",
            "include",
            "min_weight",
            "bounds",
        )


def _refuse_budget(draft: Draft, never_long: Flags) -> None:
    """Some allowed count must have floors that fit in the net weight, and caps that reach it."""
    mandate, (least_net, most_net) = draft.mandate, draft.mandate.net_weight
    included = int(np.count_nonzero(mandate.include))
    fewest = max(mandate.min_assets, included)
    if fewest * mandate.floors.max() <= most_net and fewest * mandate.caps.min() >= least_net:
        return  # Any assets will do, which is usual, and spares the sorting.
    free = ~(mandate.include | never_long)
    # These are indexed by the number held beyond the included ones.
    lightest = least_totals(mandate.floors, mandate.include, free)
    heaviest = most_totals(mandate.caps, mandate.include, free)
    misses = np.maximum(lightest - most_net, least_net - heaviest)
    least, most = fewest - included, mandate.max_assets - included
    best = least + int(misses[least : most + 1].argmin())
    if misses[best] <= ROUNDING:
        return

    fully_invested = mandate.net_weight == (1, 1)
    of_net = "" if fully_invested else "a net_weight of "
    if lightest[best] - most_net > ROUNDING:
        field, change, sizes, inputs = "min_weight", "lower the floors", mandate.floors, FLOORS
        fault = f"their floors sum to at least {lightest[best]:.12g}, above {of_net}{most_net:g}"
        if best > least:
            fault += f", and the caps of any fewer sum to at most {heaviest[best - 1]:.12g}"
    else:
        field, change, sizes, inputs = "max_weight", "raise the caps", mandate.caps, CAPS
        fault = f"their caps sum to at most {heaviest[best]:.12g}, short of {of_net}{least_net:g}"
        if best < min(most, len(misses) - 1):
            fault += f", and the floors of any more sum to above {most_net:g}"
    working = included + np.flatnonzero(misses <= ROUNDING)
    if len(working := working[working > 0]) == 0:
        way_out = f"No k works with these bounds: {change}"
    else:
        span = f"{working[0]} to {working[-1]}" if len(working) > 1 else working[0]
        way_out = f"Use a k of {span}, or {change}"
    side = "floors" if field == "min_weight" else "caps"
    sources = [r.limit.field for r in mandate.restrictions if r.limit and side in r.changes]
    source = f"{field} of {sizes[0]}" if sources == [field] else " and ".join(sources)
    raise Clash(
        f"k clashes with {source}: with {included + best} held, {fault}. {way_out}.",
        "k",
        field,
        *(other for other in sources if other not in (field, "bounds")),
        *(() if fully_invested else ("net_weight",)),
        miss=misses[best],
        inputs=inputs,
    )
