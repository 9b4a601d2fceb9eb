"""A prior's scenarios, for the measures of risk that need them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from skfolio import RiskMeasure

from kfolio.data.market import Floats, Returns, read_only
from kfolio.errors import InputError
from kfolio.interface.local import read
from kfolio.interface.market import Market, parts_of
from kfolio.request.measures import MeasureName
from kfolio.skfolio.market import Investable, index_series
from kfolio.skfolio.rebalancing import Rebalancing

_NAMES: dict[Any, MeasureName] = {
    RiskMeasure.VARIANCE: "variance",
    RiskMeasure.CVAR: "cvar",
    RiskMeasure.MEAN_ABSOLUTE_DEVIATION: "mad",
    RiskMeasure.SEMI_VARIANCE: "semivariance",
}


def measure_name(given: object) -> object:
    """One of skfolio's own measures by its name here. The schema judges anything else."""
    return _NAMES.get(given, given.value) if isinstance(given, RiskMeasure) else given


def with_scenarios(
    estimates: dict[str, Any],
    fields: Mapping[str, Any],
    prior: Any,
    rebalancing: Rebalancing,
    table: Any,
    index: Any,
) -> Market:
    """The market of the prior's `estimates`, with its scenarios as the history.

    So gain and tracking error are still by the prior's means and covariance. `table` and `index`
    are X and y.
    """
    distribution, investable = prior.return_distribution_, Investable(prior, rebalancing)
    if fields.get("cross_validate") is not None:
        raise InputError(
            "cross_validate cannot fit the prior again. Use skfolio's cross_val_predict.",
            ["cross_validate"],
        )
    if distribution.sample_weight is not None and np.ptp(distribution.sample_weight) > 0:
        raise InputError(
            f"risk_measure is {fields['risk_measure']}, which takes each scenario as equally "
            "likely, but the prior gives them sample weights. Use a prior that does not.",
            ["risk_measure"],
        )
    scenarios = np.asarray(distribution.returns, np.float64)[:, investable.rows]
    if len(scenarios) < 2 or not np.isfinite(scenarios).all():
        raise InputError(
            f"risk_measure is {fields['risk_measure']}, but the prior's scenarios have gaps or are "
            "fewer than 2. Use a prior that gives every return of each.",
            ["risk_measure"],
        )
    series = None
    if fields.get("benchmark") == "index" and fields.get("risk") != "variance":
        periods = np.asarray(table, np.float64)[:, investable.rows]
        series = _index_scenarios(scenarios, periods, index_series(index, table))
    history = Returns(read_only(investable.expand(scenarios.T).T), index=series)
    source, figures, _ = parts_of(read(estimates))
    return Market(source, replace(figures, returns=history, periods=len(scenarios)), None)


def _index_scenarios(scenarios: Floats, periods: Floats, series: Floats) -> Floats:
    """The index has a return only in scenarios that are periods of X. A prior keeps the latest."""
    latest = np.nan_to_num(periods[-len(scenarios) :])
    if latest.shape != scenarios.shape or not np.allclose(latest, scenarios):
        raise InputError(
            'benchmark is "index", but the prior\'s scenarios are not the rows of X, so y has no '
            "return for them. Use EmpiricalPrior, or give benchmark as {asset: weight}.",
            ["benchmark"],
        )
    return series[-len(scenarios) :].copy()
