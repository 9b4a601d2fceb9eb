"""Builds a request's mandate, and refuses fields that are at odds on their face."""

from collections import Counter

import numpy as np

from kfolio.request.assets import AssetIndex
from kfolio.request.errors import RequestError, listed, shown
from kfolio.request.schema import DEFAULT_K, CountRange, GroupLimits, SolveOptions
from kfolio.solvers.arrays import Flags, Floats
from kfolio.solvers.problem import Group, Mandate

# Weights copied from a report have been rounded; an index's, over hundreds of names.
_HOLDINGS_ROUNDING = 1e-6
_BENCHMARK_ROUNDING = 0.02


def mandate_of(request: SolveOptions, assets: AssetIndex, max_k: int) -> Mandate:
    floors, caps = _weight_bounds(request, assets)
    include = assets.flags(request.include, "include")
    exclude = assets.flags(request.exclude, "exclude") | (caps == 0)
    if (clash := include & exclude).any():
        raise RequestError(
            f"include has {listed(assets.named(clash))}, barred by exclude or by a cap of 0 in "
            "bounds. An asset cannot be both held and barred: take it out of one of them.",
            "include",
            "exclude",
        )
    # A barred asset's bounds never apply, so its floor of 0 is no fault.
    moot = exclude & (floors == 0)
    floors[moot] = caps[moot] = 1.0
    least, most = _counts(request, include, exclude, max_k)
    _refuse_zero_floors(floors == 0, include, least, assets)
    return Mandate(
        min_assets=least,
        max_assets=most,
        min_weights=floors,
        max_weights=caps,
        include=include,
        exclude=exclude,
        groups=_groups(request, assets),
        holdings=_holdings(request, assets),
        transaction_cost=float(request.transaction_cost),
        max_turnover=request.max_turnover,
        benchmark=_benchmark(request, assets),
    )


def group_names(request: SolveOptions) -> tuple[str, ...]:
    groups = enumerate(request.groups or (), start=1)
    return tuple(group.name or f"group {number}" for number, group in groups)


def _weight_bounds(request: SolveOptions, assets: AssetIndex) -> tuple[Floats, Floats]:
    if request.min_weight > request.max_weight:
        raise RequestError(
            f"min_weight is {request.min_weight}, above max_weight of {request.max_weight}. "
            "Lower the one or raise the other.",
            "min_weight",
            "max_weight",
        )
    floors = np.full(len(assets.names), float(request.min_weight))
    caps = np.full(len(assets.names), float(request.max_weight))
    bounds = request.bounds or {}
    for position, name in zip(assets.positions(bounds, "bounds"), bounds, strict=True):
        floors[position], caps[position] = floor, cap = bounds[name]
        if floor > cap:
            raise RequestError(
                f"bounds of {shown(name)} are [{floor}, {cap}], but the least weight must not "
                "be above the most. Give them as [min, max].",
                "bounds",
            )
    return floors, caps


def _counts(request: SolveOptions, include: Flags, exclude: Flags, max_k: int) -> tuple[int, int]:
    """The fewest and the most assets to hold."""
    size, k = len(include), request.k or min(DEFAULT_K, len(include), max_k)
    least, most = (k.min, k.max) if isinstance(k, CountRange) else (k, k)
    stated = f"k is {least}" if least == most else f"k is {least} to {most}"
    stated += "" if request.k else " by default"
    eligible, included = size - int(exclude.sum()), int(include.sum())
    if least > most:
        raise RequestError(f"k.min is {least}, above k.max of {most}. Swap or change them.", "k")
    if eligible == 0:
        raise RequestError(f"exclude bars all {size} assets. Leave some to hold.", "exclude")
    if least > size:
        raise RequestError(
            f"{stated}, but the market has only {size} assets. Use a k of {eligible} or less.", "k"
        )
    if least > eligible:
        raise RequestError(
            f"{stated}, but exclude leaves only {eligible} of the {size} assets. "
            f"Use a k of {eligible} or less, or exclude fewer.",
            "k",
            "exclude",
        )
    if min(most, eligible) > max_k:
        raise RequestError(f"{stated}, over the limit of {max_k}. Use {max_k} or less.", "k")
    if included > most:
        raise RequestError(
            f"{stated}, but include has {included} assets. "
            f"Use a k of {included} or more, or include fewer.",
            "k",
            "include",
        )
    return least, min(most, eligible)


def _refuse_zero_floors(zero: Flags, include: Flags, least: int, assets: AssetIndex) -> None:
    if least > 1 and zero.any():
        raise RequestError(
            f"min_weight or bounds give a floor of 0 to {listed(assets.named(zero))}, but k asks "
            f"for at least {least} assets, and a weight of 0 is not a holding. Use a floor above "
            f'0, or a k with no least count, such as {{"max": {least}}}.',
            "min_weight",
            "bounds",
            "k",
        )
    if (zero & include).any():
        raise RequestError(
            f"include has {listed(assets.named(zero & include))} with a floor of 0, but a weight "
            "of 0 is not a holding. Set a floor above 0 in min_weight or bounds.",
            "include",
            "min_weight",
            "bounds",
        )


def _groups(request: SolveOptions, assets: AssetIndex) -> tuple[Group, ...]:
    for name, count in Counter(group_names(request)).items():
        if count > 1:
            raise RequestError(
                f"groups has {count} named {shown(name)}. Give each its own name.", "groups"
            )
    groups = enumerate(request.groups or ())
    return tuple(_group(limits, f"groups[{number}]", assets) for number, limits in groups)


def _group(limits: GroupLimits, field: str, assets: AssetIndex) -> Group:
    members = np.unique(assets.positions(limits.assets, f"{field}.assets"))
    return Group(members, float(limits.min_weight), float(limits.max_weight), limits.max_assets)


def _holdings(request: SolveOptions, assets: AssetIndex) -> Floats | None:
    holdings = assets.weights(request.holdings, "holdings")
    if holdings is None and (request.transaction_cost or request.max_turnover is not None):
        field = "transaction_cost" if request.transaction_cost else "max_turnover"
        raise RequestError(
            f"{field} is {getattr(request, field)}, but there are no holdings to trade from. "
            "Add holdings; {} means all cash.",
            field,
            "holdings",
        )
    if holdings is not None and holdings.sum() > 1 + _HOLDINGS_ROUNDING:
        raise RequestError(
            f"holdings sum to {holdings.sum():.10g}, but must not be above 1. "
            "Give each as a fraction of the whole portfolio.",
            "holdings",
        )
    return holdings


def _benchmark(request: SolveOptions, assets: AssetIndex) -> Floats | None:
    benchmark = assets.weights(request.benchmark, "benchmark")
    if benchmark is not None and not 0 < benchmark.sum() <= 1 + _BENCHMARK_ROUNDING:
        raise RequestError(
            f"benchmark sums to {benchmark.sum():.10g}, but an index's weights sum to 1. "
            "Give each as a fraction of the whole index.",
            "benchmark",
        )
    return benchmark
