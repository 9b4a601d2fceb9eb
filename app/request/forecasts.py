"""The caller's own expected returns, in place of the market's."""

from dataclasses import replace

import numpy as np

from kfolio.data.market import Index, Market, read_only
from kfolio.request.assets import Flags
from kfolio.request.draft import Draft
from kfolio.request.schema import SolveOptions


def with_forecasts(request: SolveOptions, draft: Draft) -> Market:
    """The market keeps its risk model and its key, and loses its UEF, which is of other means."""
    if request.expected_returns is None:
        return draft.market
    benchmark = draft.mandate.benchmark

    def needed() -> Flags:
        if request.uef == "compute":
            return np.ones(draft.size, np.bool_)
        in_benchmark = benchmark != 0 if isinstance(benchmark, np.ndarray) else False
        return np.asarray(draft.tradable() | in_benchmark)

    if isinstance(benchmark, Index) and benchmark.expected_return is not None:
        draft.warnings.append(
            "expected_returns has no forecast for the index, so information_ratio is measured "
            f"from its past mean, {benchmark.expected_return:.6g}."
        )
    means = draft.per_asset(request.expected_returns, "expected_returns", needed)
    return replace(draft.market, expected_returns=read_only(means), uef=None, uef_source=None)
