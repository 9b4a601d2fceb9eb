"""A market given in the request, and the options for reading and estimating one."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, SkipValidation, Tag

from kfolio.data.limits import Limits
from kfolio.data.market import Market
from kfolio.data.options import DecimalMark, Estimation, Kind, Missing, Reading, Shrinkage
from kfolio.data.reading.inline import FactorArrays, market_from_arrays
from kfolio.request.values import Count, Names, Strict

_PeriodsPerYear = Annotated[
    Annotated[float, Field(gt=0, le=1e9), Tag("<single>")]
    | Annotated[Literal["auto"], Tag("<auto>")],
    Discriminator(lambda value: "<auto>" if value == "auto" else "<single>"),
]


class EstimationOptions(Strict):
    missing: Missing = "drop_periods"
    """What to do about gaps: drop the incomplete rows, drop the incomplete assets, or estimate each
    covariance from the periods that both assets have. A gap is never filled."""
    log_returns: bool = False
    """Take log returns from prices, rather than simple returns."""
    shrinkage: Shrinkage = "none"
    """`ledoit_wolf` shrinks the sample covariance, which helps when periods are few."""
    periods_per_year: _PeriodsPerYear = 1
    """The number of periods in a year, such as 252 for daily data, which makes the means and the
    covariance annual. `"auto"` takes the number from a history's dates. With 1, figures are per
    period of the data."""
    repair: bool = False
    """Clip the negative eigenvalues of an indefinite covariance, rather than refuse it."""
    statistical_factors: Count | None = None
    """Estimate a factor model from the history: this many principal factors, and each asset's
    residual variance. It suits many assets, and does not combine with `shrinkage`."""

    def estimation(self) -> Estimation:
        return Estimation(**{name: getattr(self, name) for name in EstimationOptions.model_fields})


class ReadingOptions(Strict):
    kind: Kind | None = None
    """What the file holds. Detected by default."""
    sheet: str | None = None
    """A workbook's sheet, by name or by position from 1. Detected by default."""
    day_first: bool | None = None
    """Whether 01/02/2020 is 1 February. Detected by default."""
    percent: bool | None = None
    """Whether returns are in percent. Detected by default."""
    decimal: DecimalMark | None = None
    """The decimal mark. Detected by default."""
    encoding: str | None = None
    """The text encoding, such as `cp1252`. Detected by default."""
    index: str | None = None
    """The column or sheet with an index's series, for `benchmark: "index"`. The index is never
    bought."""

    def reading(self) -> Reading:
        return Reading(**{name: getattr(self, name) for name in ReadingOptions.model_fields})


# The numbers are checked as arrays by `market_from_arrays`, not one at a time here.
class InlineFactorModel(Strict):
    """The covariance B·F·Bᵀ + D, which is never formed."""

    loadings: SkipValidation[list[list[float]]]
    """B: a row per asset, and a column per factor."""
    covariance: SkipValidation[list[list[float]]]
    """F, the factors' covariance: symmetric and positive semidefinite."""
    specific_variances: SkipValidation[list[float]]
    """The diagonal of D: each asset's own variance, which is at least 0."""
    factors: Names | None = None
    """The factors' names, in the order of the columns. By default "1" to "F"."""


class InlineMarket(EstimationOptions):
    """One of `covariance`, `factor_model`, `returns` and `prices`."""

    assets: Names | None = None
    """The assets' names, in the order of the columns. By default "1" to "N"."""
    expected_returns: SkipValidation[list[float | None] | None] = None
    """Each asset's mean return for one period, as a fraction; only an index's may be null. With
    a history they replace its own means. A covariance or factor model may come without them."""
    covariance: SkipValidation[list[list[float]] | None] = None
    """The covariance of returns: symmetric and positive semidefinite."""
    factor_model: InlineFactorModel | None = None
    """A risk model in place of `covariance`, for many assets."""
    returns: SkipValidation[list[list[float | None]] | None] = None
    """Returns as fractions: a row per period, oldest first. A gap is null."""
    prices: SkipValidation[list[list[float | None]] | None] = None
    """Prices: a row per period, oldest first. A gap is null."""
    index: SkipValidation[str | list[float | None] | None] = None
    """An index series, for `benchmark: "index"`. Give the name of one of `assets`, which is then
    never bought. With `returns` or `prices`, you may instead give a list of the index's own returns
    or prices."""


def market_of(inline: InlineMarket, limits: Limits) -> Market:
    model = inline.factor_model
    return market_from_arrays(
        assets=inline.assets,
        expected_returns=inline.expected_returns,
        covariance=inline.covariance,
        factor_model=FactorArrays(**dict(model)) if model else None,
        index=inline.index,
        returns=inline.returns,
        prices=inline.prices,
        estimation=inline.estimation(),
        limits=limits,
    )
