"""An index to measure risk and return against."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Tag

from kfolio.data.market import Floats, Index
from kfolio.request.clause import Clause, Figures, Report, per_volatility
from kfolio.request.draft import Draft
from kfolio.request.errors import RequestError, needs_benchmark, shown
from kfolio.request.values import Fraction, by_shape

# An index's weights have been rounded, over hundreds of names.
_MOST_EXCESS = 0.02
_NOTABLE_MISS = 1e-4

_Benchmark = Annotated[
    Annotated[dict[str, Fraction], Tag("<object>")] | Annotated[Literal["index"], Tag("<single>")],
    by_shape('must be {asset: weight}, or "index"'),
]


class Benchmark(Clause):
    class Fields(Clause.Fields):
        benchmark: _Benchmark | None = None
        """`{asset: weight}` of an index to track, or `"index"` for the market's index series. Risk
        is then that of the difference from it."""
        risk: Literal["variance", "tracking"] | None = None
        """What the goals call risk: `variance` is the portfolio's own risk, and `tracking` is that
        of its difference from `benchmark`. Either is measured by `risk_measure`. By default
        `tracking`, if there is a benchmark."""

    class Results(Clause.Results):
        tracking_error: float | None = None
        """With `benchmark`: the volatility of the difference from it."""
        information_ratio: float | None = None
        """With `benchmark`: the gain minus the benchmark's expected return, divided by
        `tracking_error`. Null if that is 0, or if there are no expected returns."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        self._draft = draft
        draft.mandate.risk_is_tracking = request.risk != "variance"
        if isinstance(request.benchmark, dict):
            draft.mandate.benchmark = weights = _weights(request.benchmark, draft)
            _warn_of_index_as_asset(weights, draft)
        elif request.benchmark is not None:
            draft.mandate.benchmark = _index(draft)
        elif request.risk == "tracking":
            raise needs_benchmark("risk")

    def report(self, figures: Figures) -> Report:
        if self._draft.mandate.benchmark is None:
            return {}
        excess = figures.gain - self._draft.benchmark_return()
        return {
            "tracking_error": np.sqrt(figures.tracking_variance),
            "information_ratio": per_volatility(excess, figures.tracking_variance),
        }


def _index(draft: Draft) -> Index:
    if draft.market.index is None:
        raise RequestError(
            'benchmark is "index", but the market has no index series. Name its column with the '
            "option index when the market is read, or give benchmark as {asset: weight}.",
            "benchmark",
        )
    return draft.market.index


def _warn_of_index_as_asset(weights: Floats, draft: Draft) -> None:
    """An estimate that treats an index as one more asset cuts its tie to its own members."""
    estimates = [key for key in ("shrinkage", "statistical_factors") if key in draft.market.read_as]
    members = weights > 0
    if estimates and members.sum() == 1 and not draft.mandate.holdable[members].any():
        name = shown(draft.assets.named(members)[0])
        draft.warnings.append(
            f"benchmark is {name} alone, which {estimates[0]} treated as one more asset, so "
            f"tracking_error is overstated. Read the market with index set to {name}, and send "
            '"benchmark": "index".'
        )


def _weights(benchmark: dict[str, float], draft: Draft) -> Floats:
    weights = draft.assets.weights(benchmark, "benchmark")
    if not 0 < (total := weights.sum()) <= 1 + _MOST_EXCESS:
        raise RequestError(
            f"benchmark sums to {total:.10g}, but an index's weights sum to 1. "
            "Give each as a fraction of the whole index.",
            "benchmark",
        )
    if abs(total - 1) > _NOTABLE_MISS:
        draft.warnings.append(f"benchmark sums to {total:.6g}, not 1. It is tracked as given.")
    return weights
