"""Limits that whole lots put out of reach, and those that they can seldom meet."""

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.draft import ROUNDING, Draft
from kfolio.request.errors import RequestError, limits_in_words, listed
from kfolio.request.limits.capacity import least_totals, most_totals
from kfolio.solvers.mandate import LimitName, Restriction, in_whole_lots

_MOST_NAMED = 3


def refuse_lot_clashes(draft: Draft, holdings: Floats, lots: Floats, capital: float) -> None:
    mandate = draft.mandate
    floors, caps = in_whole_lots(mandate.floors, mandate.caps, holdings, lots)
    short_floors, short_caps = in_whole_lots(
        mandate.short_floors, mandate.short_caps, -holdings, lots
    )
    may_be_long = ~(mandate.never_long | mandate.short_include) & (floors <= caps)
    may_be_short = ~mandate.never_short & (short_floors <= short_caps)
    stated = f"lots.capital is {capital:,.15g}"

    unfit = (mandate.include & ~may_be_long) | (mandate.short_include & ~may_be_short)
    if unfit.any():
        raise RequestError(
            f"{stated}, so no whole number of lots is within the weight bounds of "
            f"{listed(draft.assets.named(unfit))}, which must be held. Raise the capital, lower "
            "lots.size, or widen the bounds.",
            "lots",
            "include",
        )
    most_shorts = min(mandate.max_shorts, int(may_be_short.sum()))
    fitting = int(may_be_long.sum()) + min(most_shorts, int((may_be_short & ~may_be_long).sum()))
    if fitting < mandate.fewest():
        raise RequestError(
            f"{stated}, which is too small for a k of {mandate.min_assets}: only {fitting} "
            "asset(s) can be held in whole lots within their weight bounds. Raise the capital, "
            "lower k or lots.size, or widen the bounds.",
            "lots",
            "k",
        )
    most_short = min(
        np.sort(short_caps[may_be_short])[::-1][:most_shorts].sum(), mandate.short_total()[1]
    )

    # The longs must fit in the net weight and what the shorts can add to it.
    least_net, most_net = mandate.net_weight
    free, included = may_be_long & ~mandate.include, int(mandate.include.sum())
    fewest = max(mandate.fewest() - most_shorts, included)
    spare = slice(mandate.max_assets - included + 1)
    lightest = least_totals(floors, mandate.include, free)[fewest - included]
    heaviest = most_totals(caps, mandate.include, free)[spare][-1]
    if lightest > (room := most_net + most_short) + ROUNDING:
        fault = (
            f"which is too small for a k of {mandate.min_assets}: the cheapest {fewest} long "
            f"position(s) in whole lots within the bounds cost {lightest * capital:,.12g}, and "
            f"{room * capital:,.12g} may be spent. Raise the capital, or lower k, min_weight"
        )
    elif heaviest < least_net - ROUNDING:
        fault = (
            f"but in whole lots within their caps, {mandate.max_assets} assets take at most "
            f"{heaviest * capital:,.12g}, and net_weight asks for {least_net * capital:,.12g}. "
            "Raise k or max_weight, or lower net_weight"
        )
    else:
        return
    raise RequestError(f"{stated}, {fault} or lots.size.", "lots", "k")


def warn_of_exact_limits(draft: Draft) -> None:
    exact = [one.limit for one in draft.mandate.restrictions if one.limit and _is_exact(one)]
    if draft.mandate.net_weight == (1, 1):
        exact.insert(0, LimitName("net_weight"))
    if exact:
        draft.warnings.append(
            f"Whole lots can seldom meet an exact {limits_in_words(exact, _MOST_NAMED)}, so the "
            "answer may be poor or not_found. Give a range, with a min and a max."
        )


def _is_exact(restriction: Restriction) -> bool:
    ranges = [(row.lower, row.upper) for row in restriction.changes.get("rows", ())]
    ranges.append(restriction.changes.get("net_weight", (0, 1)))
    return any(least == most for least, most in ranges)
