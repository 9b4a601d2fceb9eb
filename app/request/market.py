"""A market given in the request, and the options for reading and estimating one."""

from typing import Annotated

from pydantic import Field, SkipValidation

from kfolio.data.limits import Limits
from kfolio.data.market import Market
from kfolio.data.options import DecimalMark, Estimation, Kind, Missing, Reading, Shrinkage
from kfolio.data.reading.inline import market_from_arrays
from kfolio.request.values import Names, Strict


class EstimationOptions(Strict):
    missing: Missing = "drop_periods"
    """What to do about gaps: drop the incomplete rows, or the incomplete assets. A gap is never
    filled."""
    log_returns: bool = False
    """Take log returns from prices, rather than simple returns."""
    shrinkage: Shrinkage = "none"
    """`ledoit_wolf` shrinks the sample covariance, which helps when periods are few."""
    periods_per_year: Annotated[float, Field(gt=0, le=1e9)] = 1
    """Multiplies the means and the covariance: 252 makes daily figures annual. With 1, results
    are per period of the data."""
    repair: bool = False
    """Clip the negative eigenvalues of an indefinite covariance, rather than refuse it."""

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
    """The column or sheet with an index's series, for `benchmark: "index"`. It is no asset."""

    def reading(self) -> Reading:
        return Reading(**{name: getattr(self, name) for name in ReadingOptions.model_fields})


# The numbers are checked as arrays by `market_from_arrays`, not one at a time here.
class InlineMarket(EstimationOptions):
    """`expected_returns` with `covariance`, or `returns`, or `prices`."""

    assets: Names | None = None
    """The assets' names, in the order of the columns. By default "1" to "N"."""
    expected_returns: SkipValidation[list[float] | None] = None
    """Each asset's mean return, as a fraction. Goes with `covariance`."""
    covariance: SkipValidation[list[list[float]] | None] = None
    """The covariance of returns: symmetric and positive semidefinite."""
    returns: SkipValidation[list[list[float | None]] | None] = None
    """Returns as fractions: a row per period, oldest first. A gap is null."""
    prices: SkipValidation[list[list[float | None]] | None] = None
    """Prices: a row per period, oldest first. A gap is null."""


def market_of(inline: InlineMarket, limits: Limits) -> Market:
    return market_from_arrays(
        assets=inline.assets,
        expected_returns=inline.expected_returns,
        covariance=inline.covariance,
        returns=inline.returns,
        prices=inline.prices,
        estimation=inline.estimation(),
        limits=limits,
    )
