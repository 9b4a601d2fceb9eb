"""Short positions: how many, how large, which ones, and what borrowing them costs."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field, Tag

from kfolio.data.market import Floats, Market
from kfolio.request.assets import Ints
from kfolio.request.clause import Clause
from kfolio.request.draft import ROUNDING, Draft
from kfolio.request.errors import RequestError, ends_of, listed
from kfolio.request.levels import Level, least, most
from kfolio.request.limits.capacity import CAPS, FLOORS, least_totals, most_totals, net_weight_words
from kfolio.request.limits.positions import restrict_sizes, size_ends
from kfolio.request.rounding import Clash, Input
from kfolio.request.sizes import SolveSizes
from kfolio.request.values import (
    LARGEST_WEIGHT,
    PAIR,
    CountOrZero,
    Fraction,
    Names,
    PerAsset,
    Size,
    Strict,
    by_shape,
)
from kfolio.solvers.mandate import Aggregate, LimitName, Row

_SHORT_FLOORS, _SHORT_CAPS = (
    tuple(Input(("shorts", *path), direction) for path, direction in inputs)
    for inputs in (FLOORS, CAPS)
)


class ShortCountRange(Strict):
    """Any number of short positions from `min` to `max`."""

    min: CountOrZero = 0
    """The fewest short positions."""
    max: CountOrZero | None = None
    """The most short positions. By default there is no limit."""


class ShortTotalRange(Strict):
    """Any total size of the short positions from `min` to `max`."""

    min: Size = 0
    """The lowest sum allowed."""
    max: Size | None = None
    """The highest sum allowed. By default there is no limit."""


_Count = Annotated[
    Annotated[CountOrZero, Tag("<single>")] | Annotated[ShortCountRange, Tag("<object>")],
    by_shape('must be a whole number, or a range such as {"max": 10}'),
]
_Total = Annotated[
    Annotated[Size, Tag("<single>")] | Annotated[ShortTotalRange, Tag("<object>")],
    by_shape('must be a number, or a range such as {"max": 0.3}'),
]


class ShortLimits(Strict):
    """The short side. Every figure is a size, and so is positive."""

    k: _Count | None = None
    """How many of the request's `k` positions are short: a count or a range. By default, any."""
    min_weight: Size = 0.01
    """The smallest size of a short position."""
    max_weight: Annotated[float, Field(gt=0, le=LARGEST_WEIGHT)] = 1
    """The largest size of a short position."""
    bounds: dict[str, Annotated[list[Size], PAIR]] | None = None
    """`{asset: [min, max]}`: an asset's own limits on its size, for when it is short."""
    include: Names | None = None
    """Assets that every portfolio holds short."""
    exclude: Names | None = None
    """Assets that may not be short, such as those that are hard to borrow."""
    total: _Total | None = None
    """The total size of the short positions: exactly this, or a range. `{"max": 0.3}` makes a
    130/30."""
    borrow_cost: PerAsset[Fraction] = 0
    """The cost of each unit that is held short, taken off the return: a number, or `{asset: cost}`
    with `"*"` for the rest."""


class Shorts(Clause):
    class Fields(Clause.Fields):
        shorts: ShortLimits | None = None
        """Allows short positions, such as `{"total": {"max": 0.3}}`. The request's `k` and
        `exclude` then apply to both sides. Its weight bounds and `include` apply to long positions
        only."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        shorts = request.shorts or ShortLimits()
        draft.mandate.has_shorts = True
        rates = draft.per_asset(
            shorts.borrow_cost, "shorts.borrow_cost", lambda: ~draft.mandate.never_short
        )
        draft.charge(Aggregate.SHORT, rates)
        restrict_sizes(draft, shorts.min_weight, shorts.max_weight, shorts.bounds, short=True)
        if shorts.k is not None:
            least, most = ends_of(shorts.k, "shorts.k")
            draft.restrict("shorts", "k", min_shorts=least, max_shorts=most)
        if shorts.include:
            required = draft.assets.flags(shorts.include, "shorts.include")
            draft.restrict("shorts", "include", short_include=required)
        if shorts.exclude:
            barred = draft.assets.flags(shorts.exclude, "shorts.exclude")
            draft.restrict("shorts", "exclude", short_exclude=barred)
        if shorts.total is not None:
            least, most = ends_of(shorts.total, "shorts.total")
            draft.restrict("shorts", "total", rows=[Row(Aggregate.SHORT, least or -math.inf, most)])

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        if (shorts := request.shorts) is None:
            return []
        k, total = shorts.k, shorts.total
        k = ShortCountRange(min=k, max=k) if isinstance(k, int) else k
        total = ShortTotalRange(min=total, max=total) if isinstance(total, int | float) else total
        ends, explicit = size_ends(shorts, LARGEST_WEIGHT), {"k": k, "total": total}
        for name, largest in ("k", len(market.assets)), ("total", LARGEST_WEIGHT):
            if span := explicit[name]:
                ends[name] = least(span.min, 0, "min") + most(span.max, largest, "max")
        shorts = shorts.model_copy(update=explicit)
        return [
            Level(
                LimitName("shorts", name),
                shorts,
                [end._replace(path=(name, *end.path)) for end in own],
                is_count=name == "k",
                is_by_asset=name == "bounds",
            )
            for name, own in ends.items()
        ]

    def refuse_clashes(self, draft: Draft) -> None:
        if draft.mandate.min_assets > draft.mandate.max_assets:
            return  # A k over the limit, which `CountAndBounds` refuses.
        _refuse_names(draft)
        if not draft.has_lots:
            _refuse_zero_floors(draft)
        _refuse_budget(draft, *_short_totals(draft))


def _refuse_names(draft: Draft) -> None:
    mandate = draft.mandate
    required, longs = int(mandate.short_include.sum()), int(mandate.include.sum())
    least, eligible = max(mandate.min_shorts, required), int((~mandate.never_short).sum())
    if required > mandate.max_shorts:
        fault = f"shorts.include has {required} assets, above a shorts.k of {mandate.max_shorts}"
    elif (clash := mandate.short_include & mandate.never_short).any():
        fault = (
            f"shorts.include has {listed(draft.assets.named(clash))}, which must be long, or may "
            "not be short by an exclude, by shorts.bounds or by max_active_weight"
        )
    elif least > eligible:
        fault = f"shorts.k is at least {least}, but only {eligible} assets may be short"
    elif least + longs > mandate.max_assets:
        raise RequestError(
            f"k is at most {mandate.max_assets} and counts both sides, but {least} must be short "
            f"and {longs} long, which is {least + longs}. Raise k, or ask for fewer.",
            "k",
            "shorts",
        )
    else:
        return
    raise RequestError(f"{fault}. Change one of these.", "shorts")


def _refuse_zero_floors(draft: Draft) -> None:
    mandate = draft.mandate
    zero = (mandate.short_floors == 0) & ~mandate.never_short
    if mandate.min_assets <= 1 and mandate.min_shorts == 0:
        zero &= mandate.short_include
    if zero.any():
        raise RequestError(
            f"shorts.min_weight or shorts.bounds give a floor of 0 to "
            f"{listed(draft.assets.named(zero))}, but a size of 0 is not a position. Use a floor "
            "above 0, or no least count in k and shorts.k and no shorts.include.",
            "shorts",
        )


def _short_totals(draft: Draft) -> tuple[Ints, Floats, Floats]:
    """The counts of shorts that can meet `total`, with the least and the most total of each."""
    mandate, (least_total, most_total) = draft.mandate, draft.mandate.short_total()
    free, required = ~(mandate.short_include | mandate.never_short), mandate.short_include
    lightest = least_totals(mandate.short_floors, required, free)
    heaviest = most_totals(mandate.short_caps, required, free)
    counts = required.sum() + np.arange(len(lightest))
    most = min(mandate.max_shorts, mandate.max_assets - mandate.include.sum())
    within = (mandate.min_shorts <= counts) & (counts <= most)
    counts, lightest, heaviest = counts[within], lightest[within], heaviest[within]
    misses = np.maximum(lightest - most_total, least_total - heaviest)
    if (fits := misses <= ROUNDING).any():
        lightest, heaviest = np.maximum(lightest, least_total), np.minimum(heaviest, most_total)
        return counts[fits], lightest[fits], heaviest[fits]
    best = int(misses.argmin())
    if is_over := lightest[best] > most_total:
        fault = f"floors sum to at least {lightest[best]:.12g}, above {most_total:g}"
    else:
        fault = f"caps sum to at most {heaviest[best]:.12g}, short of {least_total:g}"
    raise Clash(
        f"shorts.total cannot be met by any count that k and shorts.k allow. The nearest is "
        f"{counts[best]} short, whose {fault}. Change the total, the counts or the sizes.",
        "shorts",
        miss=misses[best],
        inputs=_SHORT_FLOORS if is_over else _SHORT_CAPS,
    )


def _refuse_budget(draft: Draft, shorts: Ints, least_short: Floats, most_short: Floats) -> None:
    """Some count of longs, less some count of shorts, must be able to make the net weight."""
    mandate, (least_net, most_net) = draft.mandate, draft.mandate.net_weight
    free, included = ~(mandate.include | mandate.never_long), int(mandate.include.sum())
    free &= ~mandate.short_include
    spare = slice(mandate.max_assets - included + 1)
    least_long = least_totals(mandate.floors, mandate.include, free)[spare]
    most_long = most_totals(mandate.caps, mandate.include, free)[spare]
    longs = included + np.arange(len(least_long))
    # These have a row for each count of longs, and a column for each count of shorts.
    counts = longs[:, None] + shorts
    over = least_long[:, None] - most_short - most_net
    under = least_net - (most_long[:, None] - least_short)
    within = (mandate.min_assets <= counts) & (counts <= mandate.max_assets)
    misses = np.where(within, np.maximum(over, under), np.inf)
    long, short = np.unravel_index(misses.argmin(), misses.shape)
    if not within.any():
        raise RequestError(
            f"k is at least {mandate.min_assets}, but at most {longs[-1]} assets can be long and "
            f"{shorts[-1]} short. Lower k, or allow more.",
            "k",
            "shorts",
        )
    if misses[long, short] <= ROUNDING:
        return
    if over[long, short] > ROUNDING:
        long_total, short_total, inputs = least_long[long], most_short[short], FLOORS + _SHORT_CAPS
        fault = f"at least {long_total:.12g} long less at most {short_total:.12g} short"
    else:
        long_total, short_total, inputs = most_long[long], least_short[short], CAPS + _SHORT_FLOORS
        fault = f"at most {long_total:.12g} long less at least {short_total:.12g} short"
    raise Clash(
        f"net_weight is {net_weight_words(draft)}, which no counts that k and shorts.k allow can "
        f"make. The nearest are {longs[long]} long and {shorts[short]} short: {fault} is "
        f"{long_total - short_total:.12g}. Change the counts, the bounds or shorts.total.",
        "k",
        "shorts",
        "net_weight",
        miss=misses[long, short],
        inputs=inputs,
    )
