"""An index to measure risk and return against."""

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.draft import Draft
from kfolio.request.errors import RequestError
from kfolio.request.limits.limit import Limit, Portfolios, Report
from kfolio.request.values import Fraction

# An index's weights have been rounded, over hundreds of names.
_MOST_EXCESS = 0.02
_NOTABLE_MISS = 1e-4


class Benchmark(Limit):
    class Fields(Limit.Fields):
        benchmark: dict[str, Fraction] | None = None
        """`{asset: weight}` of an index to track. Risk is then the variance of the difference."""

    class Results(Limit.Results):
        tracking_error: float | None = None
        """With `benchmark`: the volatility of the difference from it."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        draft.benchmark = _weights(request.benchmark or {}, draft)

    def report(self, portfolios: Portfolios) -> Report:
        return {"tracking_error": np.sqrt(portfolios.tracking_variance)}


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
