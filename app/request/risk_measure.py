"""A measure of risk in place of variance, for which each period of the history is a scenario."""

from typing import Annotated

import numpy as np
from pydantic import Field

from kfolio.data.market import Floats, Index, Returns
from kfolio.request.clause import Clause, Figures, Report
from kfolio.request.draft import Draft
from kfolio.request.errors import RequestError, listed
from kfolio.request.measures import DEFAULT_CONFIDENCE, MeasureName, tail_periods

_FEWEST_IN_TAIL = 5
# Below this, it is more likely the share of periods in the tail, which other libraries ask for.
_LEAST_USUAL_CONFIDENCE = 0.5


class RiskMeasure(Clause):
    class Fields(Clause.Fields):
        risk_measure: MeasureName = "variance"
        """How the goals measure risk. `cvar` is the mean loss in the worst periods, `mad` is the
        mean absolute deviation, and `semivariance` counts only returns below the mean. These three
        need a history with no gaps, and take each of its periods as an equally likely scenario."""
        confidence: Annotated[float, Field(gt=0, le=1)] | None = None
        """With `cvar`, the share of the periods that are not among the worst. At 0.95 the CVaR is
        the mean loss in the worst 5% of them, and at 1 it is the worst loss. By default 0.95."""

    class Results(Clause.Results):
        cvar: float | None = None
        """With that `risk_measure`: the mean loss in the worst periods, which is negative if even
        they gain. It is for one period of the history, whatever `periods_per_year` is."""
        value_at_risk: float | None = None
        """With the `risk_measure` `cvar`: the least loss that is exceeded in at most
        1 − `confidence` of the periods. It is for one period of the history."""
        mad: float | None = None
        """With that `risk_measure`: the mean distance of a period's return from the mean return.
        It is for one period of the history, whatever `periods_per_year` is."""
        semivariance: float | None = None
        """With that `risk_measure`: the part of the variance that comes from returns below the
        mean. `periods_per_year` multiplies it, as it does a variance."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        self._measure = draft.risk_measure = request.risk_measure
        if request.confidence is not None and self._measure != "cvar":
            raise RequestError(
                f"confidence is for the risk_measure cvar, but risk_measure is {self._measure}. "
                'Send "risk_measure": "cvar", or leave confidence out.',
                "confidence",
                "risk_measure",
            )
        history = _history(draft)
        _refuse_gaps(history, draft)
        _warn_of_estimates(draft)
        if self._measure == "cvar":
            _warn_of_tail(request.confidence or DEFAULT_CONFIDENCE, len(history.values), draft)

    def report(self, figures: Figures) -> Report:
        reported: dict[str, Floats] = {self._measure: figures.risk}
        if figures.value_at_risk is not None:
            reported["value_at_risk"] = figures.value_at_risk
        return reported


def _history(draft: Draft) -> Returns:
    if draft.market.returns is not None:
        return draft.market.returns
    if draft.market.periods:
        fault = "this dataset was stored without its history. Upload its file again"
    else:
        fault = "the market has no history to take scenarios from. Give prices or returns"
    raise RequestError(f"risk_measure is {draft.risk_measure}, but {fault}.", "risk_measure")


def _refuse_gaps(history: Returns, draft: Draft) -> None:
    """Only pairwise estimation leaves any, so no other history is searched."""
    if draft.market.read_as.get("missing") != "pairwise":
        return
    names = draft.assets.named(np.isnan(history.values.sum(axis=0)))
    index = draft.mandate.benchmark if draft.mandate.risk_is_tracking else None
    if isinstance(index, Index) and history.index is not None and np.isnan(history.index).any():
        names = [index.name, *names]
    if names:
        raise RequestError(
            f"risk_measure is {draft.risk_measure}, which needs every return of every period, but "
            f"the history has gaps in {listed(names)}. Read the market with missing set to "
            "drop_periods or drop_assets.",
            "risk_measure",
        )


def _warn_of_estimates(draft: Draft) -> None:
    for option in sorted({"shrinkage", "statistical_factors"} & draft.market.read_as.keys()):
        draft.warnings.append(
            f"{option} does not touch the scenarios, so {draft.risk_measure} is that of the "
            "history as it is. It still applies to volatility and tracking_error."
        )


def _warn_of_tail(confidence: float, periods: int, draft: Draft) -> None:
    if (tail := tail_periods(confidence, periods)) < _FEWEST_IN_TAIL:
        rests_on = "the worst one" if tail <= 1 else f"the worst {tail:.3g}"
        draft.warnings.append(
            f"At a confidence of {confidence}, the CVaR's tail is only {rests_on} of {periods:,} "
            "periods, so it says little about losses to come. Lower confidence, or give a longer "
            "history."
        )
    if confidence < _LEAST_USUAL_CONFIDENCE:
        draft.warnings.append(
            f"confidence is {confidence:g}, so the CVaR is the mean loss in {1 - confidence:.0%} "
            f"of all periods. For the worst {confidence:.0%} of them, send {1 - confidence:g}."
        )
