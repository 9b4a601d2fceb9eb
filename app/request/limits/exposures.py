"""Limits on any weighted sum of a value by asset: beta, a score, duration, a factor's loadings."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from kfolio.data.market import FactorModel, Floats, Market
from kfolio.request.clause import Breakdown, Clause, Figures, Report
from kfolio.request.draft import ROUNDING, Draft
from kfolio.request.errors import RequestError, ends_of, nearest, refuse_repeated_names, shown
from kfolio.request.levels import FURTHEST, Level, least, most
from kfolio.request.sizes import SolveSizes
from kfolio.request.values import FIRST_FAULT, Label, PerAsset, Rate, Strict
from kfolio.solvers.mandate import LimitName, Row

MAX_EXPOSURES = 1_000


class ExposureLimits(Strict):
    """min ≤ values·w ≤ max. With neither, the exposure is only reported."""

    name: Label | None = None
    """Its key in the result. By default its factor's name, or "exposure 1" and so on."""
    values: PerAsset[Rate] | None = None
    """`{asset: value}`, with `"*"` for the rest."""
    factor: str | None = None
    """A factor of the market's model, whose loadings take the place of `values`."""
    min: Rate | None = None
    """The lowest exposure allowed."""
    max: Rate | None = None
    """The highest exposure allowed."""
    active: bool = False
    """Whether the exposure and its limits are measured from that of `benchmark`."""


_Exposures = Annotated[list[ExposureLimits], Field(max_length=MAX_EXPOSURES), FIRST_FAULT]


class Exposures(Clause):
    class Fields(Clause.Fields):
        exposures: _Exposures | None = None
        """Limits on the portfolio's exposure to a value that each asset has, such as a beta, a
        score or a factor loading."""

    class Results(Clause.Results):
        exposures: dict[str, float] | None = None
        """With `exposures`: the value of each, less the benchmark's if it is `active`."""

    csv_prefixes: ClassVar = {"exposures": "exposure:"}

    def __init__(self, request: Fields, draft: Draft) -> None:
        self._given = given = request.exposures or []
        self._names = exposure_names(given)
        refuse_repeated_names("exposures", self._names)
        draft.refuse_too_many_rows(len(given), "exposures")
        self._values, self._origins = np.zeros((len(given), draft.size)), np.zeros(len(given))
        for number, (name, limits) in enumerate(zip(self._names, given, strict=True)):
            path = f"exposures[{number}]"
            benchmark = draft.benchmark_weights(f"{path}.active") if limits.active else None
            self._values[number] = values = _values(limits, path, draft, benchmark)
            self._origins[number] = origin = 0.0 if benchmark is None else float(values @ benchmark)
            least, most = ends_of(limits, path)
            if (least, most) != (-math.inf, math.inf) and values.any():
                draft.restrict("exposures", name, rows=[Row(values, origin + least, origin + most)])

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        given = request.exposures or []
        return [
            Level(
                LimitName("exposures", name),
                given,
                least(one.min, -FURTHEST, number, "min") + most(one.max, FURTHEST, number, "max"),
            )
            for number, (name, one) in enumerate(zip(exposure_names(given), given, strict=True))
        ]

    def refuse_clashes(self, draft: Draft) -> None:
        reach = _Reach(draft)
        # A limit that one portfolio within the caps meets needs no sorting of its values.
        reached = self._values @ reach.some_weights() - self._origins
        for name, limits, values, origin, value in zip(
            self._names, self._given, self._values, self._origins, reached, strict=True
        ):
            (least, most), slack = ends_of(limits, "exposures"), ROUNDING * np.abs(values).max()
            if value < least and (top := reach.highest(values) - origin) < least - slack:
                fault = f"at least {least:g}, but can be at most {top + 0:.10g}"
            elif value > most and (bottom := -reach.highest(-values) - origin) > most + slack:
                fault = f"at most {most:g}, but is at least {bottom + 0:.10g}"
            else:
                continue
            raise RequestError(
                f"exposures: {shown(name)}{', less the benchmark,' * limits.active} must be "
                f"{fault} within the caps on weights. Loosen it, or raise the caps.",
                "exposures",
            )

    def report(self, figures: Figures) -> Report:
        values = figures.weights @ self._values[:, figures.assets].T - self._origins
        return {"exposures": Breakdown(self._names, values)}


def exposure_names(given: list[ExposureLimits]) -> list[str]:
    return [one.name or one.factor or f"exposure {n}" for n, one in enumerate(given, 1)]


def _values(limits: ExposureLimits, path: str, draft: Draft, benchmark: Floats | None) -> Floats:
    if limits.values is not None and limits.factor is None:
        in_benchmark = False if benchmark is None else benchmark != 0
        return draft.per_asset(
            limits.values, f"{path}.values", lambda: draft.tradable() | in_benchmark
        )
    model = draft.market.covariance
    if limits.factor is None or limits.values is not None:
        both = "neither values nor" if limits.factor is None else "both values and"
        fault = f" has {both} factor. Give exactly one"
    elif not isinstance(model, FactorModel):
        fault = (
            f".factor is {shown(limits.factor)}, but the market has no factor model. Give values, "
            "or a market with factor_model or statistical_factors"
        )
    elif limits.factor not in model.factors:
        fault = (
            f".factor is {shown(limits.factor)}, which is not a factor of this market. The nearest "
            f"name is {shown(nearest(limits.factor, model.factors))}"
        )
    else:
        return model.loadings[:, model.factors.index(limits.factor)].copy()
    raise RequestError(f"{path}{fault}.", "exposures")


class _Reach:
    """The most that values·w can be within the caps and the net weight, whatever the count."""

    def __init__(self, draft: Draft) -> None:
        mandate, self._net_weight = draft.mandate, draft.mandate.net_weight
        sizes = np.minimum(mandate.short_caps, mandate.short_total()[1])
        self._lowest = np.where(mandate.never_short, mandate.include * mandate.floors, -sizes)
        self._spans = np.where(mandate.never_long, 0.0, mandate.caps) - self._lowest

    def some_weights(self) -> Floats:
        """The lowest weights, each raised by one share of its span, to reach the net weight."""
        missing, room = max(self._net_weight[0] - self._lowest.sum(), 0), self._spans.sum()
        return np.asarray(self._lowest + self._spans * (missing / room if missing < room else 1))

    def highest(self, values: Floats) -> float:
        """From the lowest weights, fill the best assets first, while it pays or is required."""
        order, start = np.argsort(-values), self._lowest.sum()
        spans = self._spans[order]
        added = np.clip(start + self._spans[values > 0].sum(), *self._net_weight) - start
        filled = np.clip(added - (np.cumsum(spans) - spans), 0, spans)
        return float(values[order] @ (self._lowest[order] + filled))
