"""Limits that whole lots put out of reach, and those that they can seldom meet."""

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.assets import Flags
from kfolio.request.draft import ROUNDING, Draft, Restriction
from kfolio.request.errors import RequestError, listed
from kfolio.request.limits.capacity import least_totals, most_totals

# The least size that is a position and not the rounding of a zero.
_LEAST_POSITION = 1e-12


def refuse_lot_clashes(draft: Draft, holdings: Floats, lots: Floats, capital: float) -> None:
    allowed = draft.allowed
    floors, caps = _in_whole_lots(allowed.floors, allowed.caps, holdings, lots)
    short_floors, short_caps = _in_whole_lots(
        allowed.short_floors, allowed.short_caps, -holdings, lots
    )
    may_be_long = ~(allowed.never_long | allowed.short_include) & (floors <= caps)
    may_be_short = ~allowed.never_short & (short_floors <= short_caps) & draft.has_shorts
    stated = f"lots.capital is {capital:,.15g}"

    unfit = (allowed.include & ~may_be_long) | (allowed.short_include & ~may_be_short)
    if unfit.any():
        raise RequestError(
            f"{stated}, so no whole number of lots is within the weight bounds of "
            f"{listed(draft.assets.named(unfit))}, which must be held. Raise the capital, lower "
            "lots.size, or widen the bounds.",
            "lots",
            "include",
        )
    most_shorts = min(allowed.max_shorts, int(may_be_short.sum()))
    fitting = int(may_be_long.sum()) + min(most_shorts, int((may_be_short & ~may_be_long).sum()))
    if fitting < allowed.fewest(draft.has_shorts):
        raise RequestError(
            f"{stated}, which is too small for a k of {allowed.min_assets}: only {fitting} "
            "asset(s) can be held in whole lots within their weight bounds. Raise the capital, "
            "lower k or lots.size, or widen the bounds.",
            "lots",
            "k",
        )
    most_short = min(
        np.sort(short_caps[may_be_short])[::-1][:most_shorts].sum(), draft.short_total()[1]
    )
    _refuse_totals(draft, capital, (floors, caps), may_be_long, (most_shorts, most_short))
    _warn_of_exact_limits(draft)


def _in_whole_lots(
    floors: Floats, caps: Floats, holdings: Floats, lots: Floats
) -> tuple[Floats, Floats]:
    """The least and the most of holding + n·lot within the bounds. The least may be the larger."""
    least = np.ceil((np.maximum(floors - ROUNDING, _LEAST_POSITION) - holdings) / lots)
    most = np.floor((caps + ROUNDING - holdings) / lots)
    return holdings + least * lots, holdings + most * lots


def _refuse_totals(
    draft: Draft,
    capital: float,
    bounds: tuple[Floats, Floats],
    may_be_long: Flags,
    shorts: tuple[int, float],
) -> None:
    """The longs must fit in the net weight and what `shorts`, a most count and size, can add."""
    allowed, (least_net, most_net) = draft.allowed, draft.allowed.net_weight
    free, included = may_be_long & ~allowed.include, int(allowed.include.sum())
    fewest = max(allowed.fewest(draft.has_shorts) - shorts[0], included)
    spare = slice(allowed.max_assets - included + 1)
    lightest = least_totals(bounds[0], allowed.include, free)[fewest - included]
    heaviest = most_totals(bounds[1], allowed.include, free)[spare][-1]
    if lightest > (room := most_net + shorts[1]) + ROUNDING:
        fault = (
            f"which is too small for a k of {allowed.min_assets}: the cheapest {fewest} long "
            f"position(s) in whole lots within the bounds cost {lightest * capital:,.12g}, and "
            f"{room * capital:,.12g} may be spent. Raise the capital, or lower k, min_weight"
        )
    elif heaviest < least_net - ROUNDING:
        fault = (
            f"but in whole lots within their caps, {allowed.max_assets} assets take at most "
            f"{heaviest * capital:,.12g}, and net_weight asks for {least_net * capital:,.12g}. "
            "Raise k or max_weight, or lower net_weight"
        )
    else:
        return
    raise RequestError(f"lots.capital is {capital:,.15g}, {fault} or lots.size.", "lots", "k")


def _warn_of_exact_limits(draft: Draft) -> None:
    names = [one.limit.in_words() for one in draft.restrictions if one.limit and _is_exact(one)]
    if draft.allowed.net_weight == (1, 1):
        names.insert(0, "net_weight")
    if names:
        more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
        draft.warnings.append(
            f"Whole lots can seldom meet an exact {', '.join(names[:3])}{more}, so the answer may "
            "be poor or not_found. Give a range, with a min and a max."
        )


def _is_exact(restriction: Restriction) -> bool:
    ranges = [(row.lower, row.upper) for row in restriction.changes.get("rows", ())]
    ranges.append(restriction.changes.get("net_weight", (0, 1)))
    return any(least == most for least, most in ranges)
