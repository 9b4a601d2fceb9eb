"""A warning where the risk on the history fitted says little about the risk to come."""

import math

import numpy as np

from kfolio.request.clause import Figures
from kfolio.request.plan import Plan

# Choosing and weighting n of N assets has about n·(1 + ln(N/n)) degrees of freedom. With more than
# this for each period, later risk was 1.8 to 33 times that reported in `benchmarks/held_out.py`.
_MOST_FREEDOM_PER_PERIOD = 0.3


def overfitting_warnings(plan: Plan, figures: Figures) -> list[str]:
    market, held = plan.job.market, int(np.count_nonzero(figures.weights, axis=1).max(initial=0))
    if market.returns is None or not held or plan.request.cross_validate:
        return []
    periods, assets = len(market.returns.values), len(market.assets)
    if held * (1 + math.log(assets / held)) <= _MOST_FREEDOM_PER_PERIOD * periods:
        return []
    return [
        f"{held} of {assets:,} assets were chosen and weighted on only {periods:,} returns, so the "
        "risk reported is likely to be far below the risk to come. To see it on periods that were "
        "left out, set cross_validate to 5."
    ]
