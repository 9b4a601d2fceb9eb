"""How many assets are held, which ones, and how large each long position is."""

from typing import Annotated

import numpy as np
from pydantic import Field, Tag

from kfolio.data.market import Floats
from kfolio.request.assets import Flags
from kfolio.request.draft import ROUNDING, Draft
from kfolio.request.errors import RequestError, field_of, listed, shown
from kfolio.request.limits.capacity import CAPS, FLOORS, least_totals, most_totals
from kfolio.request.limits.limit import Limit
from kfolio.request.rounding import Clash
from kfolio.request.values import LARGEST_WEIGHT, PAIR, Count, Names, Size, Strict, by_shape

DEFAULT_K = 10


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


class Positions(Limit):
    class Fields(Limit.Fields):
        k: _K | None = None
        """How many assets to hold: exactly this many, or a range such as `{"min": 5, "max": 10}`.
        By default 10, or every asset of a smaller market."""
        min_weight: Size = 0.01
        """The least weight of an asset that is held."""
        max_weight: Annotated[float, Field(gt=0, le=LARGEST_WEIGHT)] = 1
        """The most weight of an asset."""
        bounds: dict[str, Annotated[list[Size], PAIR]] | None = None
        """`{asset: [min, max]}`: an asset's own weight limits, for when it is held."""
        include: Names | None = None
        """Assets that every portfolio holds."""
        exclude: Names | None = None
        """Assets that no portfolio holds."""

    has_defaults = True

    def __init__(self, request: Fields, draft: Draft) -> None:
        self._is_default = request.k is None
        k = request.k or min(DEFAULT_K, draft.size, draft.max_k)
        self._least, self._most = (k.min, k.max) if isinstance(k, CountRange) else (k, k)
        if self._most is not None and self._least > self._most:
            raise RequestError(
                f"k.min is {self._least}, above k.max of {self._most}. Swap or change them.", "k"
            )
        draft.restrict(None, max_assets=draft.max_k)
        draft.restrict("k", min_assets=self._least, max_assets=self._most or draft.size)

        if not draft.has_leverage:
            _refuse_percents(request)
        restrict_sizes(draft, request.min_weight, request.max_weight, request.bounds)
        if request.include:
            draft.restrict("include", include=draft.assets.flags(request.include, "include"))
        if request.exclude:
            barred = draft.assets.flags(request.exclude, "exclude")
            draft.restrict("exclude", exclude=barred, short_exclude=barred)
        if request.include and (clash := draft.allowed.include & draft.allowed.never_long).any():
            raise RequestError(
                f"include has {listed(draft.assets.named(clash))}, barred by exclude or by a cap "
                "of 0 in bounds. An asset cannot be both held and barred: take it out of one of "
                "them.",
                "include",
                "exclude",
            )

    def refuse_clashes(self, draft: Draft) -> None:
        never_long = draft.allowed.never_long
        holdable = draft.holdable() if draft.has_shorts else ~never_long
        self._refuse_count(draft, int(np.count_nonzero(holdable)))
        if not (draft.allowed.floors.all() or draft.has_lots):
            _refuse_zero_floors(draft, (draft.allowed.floors == 0) & ~never_long)
        if not draft.has_shorts:
            _refuse_budget(draft, never_long)
        if (
            self._most is None
            and min(draft.allowed.most_that_fit(draft.has_shorts), holdable.sum()) > draft.max_k
        ):
            draft.warnings.append(f"k has no max, so it is the limit of {draft.max_k}.")

    def _refuse_count(self, draft: Draft, eligible: int) -> None:
        least, most, size, max_k = self._least, self._most, draft.size, draft.max_k
        span = f"at least {least}" if most is None else f"{least} to {most}"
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
        if min(most or least, eligible) > max_k:
            raise RequestError(f"{stated}, over the limit of {max_k}. Use {max_k} or less.", "k")
        if (included := np.count_nonzero(draft.allowed.include)) > draft.allowed.max_assets:
            raise RequestError(
                f"{stated}, but include has {included} assets, and at most "
                f"{draft.allowed.max_assets} can be held. Raise k, or include fewer.",
                "k",
                "include",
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

    if floor > cap:
        raise RequestError(
            f"{path}min_weight is {floor}, above {path}max_weight of {cap}. "
            "Lower the one or raise the other.",
            *(("shorts",) if short else ("min_weight", "max_weight")),
        )
    if not bounds:
        restrict("min_weight", floors=floor)
        restrict("max_weight", caps=cap)
        return
    positions = draft.assets.positions(bounds, f"{path}bounds")
    for name, (own_floor, own_cap) in bounds.items():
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


def refuse_percent(path: str, weight: float) -> None:
    """Without leverage, a weight above 1 is most likely a percent."""
    if weight > 1:
        raise RequestError(
            f"{path} is {weight:g}, but with no shorts or leverage it must be at most 1. "
            "Give it as a fraction: 0.05 is 5%.",
            field_of(path),
        )


def _refuse_percents(request: Positions.Fields) -> None:
    refuse_percent("min_weight", request.min_weight)
    refuse_percent("max_weight", request.max_weight)
    for name, pair in (request.bounds or {}).items():
        if max(pair) > 1:
            refuse_percent(f"bounds[{shown(name)}]", max(pair))


def _refuse_zero_floors(draft: Draft, zero: Flags) -> None:
    least, named = draft.allowed.min_assets, draft.assets.named
    if least > 1 and zero.any():
        raise RequestError(
            f"min_weight or bounds give a floor of 0 to {listed(named(zero))}, but k asks "
            f"for at least {least} assets, and a weight of 0 is not a holding. Use a floor above "
            f'0, or a k with no least count, such as {{"max": {least}}}.',
            "min_weight",
            "bounds",
            "k",
        )
    if (included := zero & draft.allowed.include).any():
        raise RequestError(
            f"include has {listed(named(included))} with a floor of 0, but a weight "
            "of 0 is not a holding. Set a floor above 0 in min_weight or bounds.",
            "include",
            "min_weight",
            "bounds",
        )


def _refuse_budget(draft: Draft, never_long: Flags) -> None:
    """Some allowed count must have floors that fit in the net weight, and caps that reach it."""
    allowed, (least_net, most_net) = draft.allowed, draft.allowed.net_weight
    included = int(np.count_nonzero(allowed.include))
    fewest = max(allowed.min_assets, included)
    if fewest * allowed.floors.max() <= most_net and fewest * allowed.caps.min() >= least_net:
        return  # Any assets will do, which is usual, and spares the sorting.
    free = ~(allowed.include | never_long)
    # These are indexed by the number held beyond the included ones.
    lightest = least_totals(allowed.floors, allowed.include, free)
    heaviest = most_totals(allowed.caps, allowed.include, free)
    misses = np.maximum(lightest - most_net, least_net - heaviest)
    least, most = fewest - included, allowed.max_assets - included
    best = least + int(misses[least : most + 1].argmin())
    if misses[best] <= ROUNDING:
        return

    fully_invested = allowed.net_weight == (1, 1)
    of_net = "" if fully_invested else "a net_weight of "
    if lightest[best] - most_net > ROUNDING:
        field, change, sizes, figures = "min_weight", "lower the floors", allowed.floors, FLOORS
        fault = f"their floors sum to at least {lightest[best]:.12g}, above {of_net}{most_net:g}"
        if best > least:
            fault += f", and the caps of any fewer sum to at most {heaviest[best - 1]:.12g}"
    else:
        field, change, sizes, figures = "max_weight", "raise the caps", allowed.caps, CAPS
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
    sources = [r.limit.field for r in draft.restrictions if r.limit and side in r.changes]
    source = f"{field} of {sizes[0]}" if sources == [field] else " and ".join(sources)
    raise Clash(
        f"k clashes with {source}: with {included + best} held, {fault}. {way_out}.",
        "k",
        field,
        *(other for other in sources if other not in (field, "bounds")),
        *(() if fully_invested else ("net_weight",)),
        miss=misses[best],
        figures=figures,
    )
