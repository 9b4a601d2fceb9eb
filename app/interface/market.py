"""What `read` returns."""

from collections.abc import Hashable
from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np

from kfolio.data import market as data
from kfolio.interface.extras import needed
from kfolio.interface.source import Source

if TYPE_CHECKING:
    from pandas import DataFrame, Series


class Market:
    """A market that has been read and checked, for `optimise` or a `Client` to solve often."""

    def __init__(self, source: Source, figures: data.Market, dataset: str | None) -> None:
        # A service is sent the source, so that it reads exactly what was read here.
        self._source, self._figures, self._dataset = source, figures, dataset

    @property
    def assets(self) -> list[Hashable]:
        """The assets, by the labels that they were given with."""
        return [self._source.labels.label(name) for name in self._figures.assets]

    @property
    def periods(self) -> int | None:
        """How many returns it was estimated from. None for a covariance or a factor model."""
        return self._figures.periods

    @property
    def expected_returns(self) -> "Series[float] | None":
        """The expected returns that a solve uses, or None if the market has none. Needs pandas."""
        pandas, means = (
            needed("pandas", "pandas", "expected_returns"),
            self._figures.expected_returns,
        )
        return None if means is None else pandas.Series(means.copy(), index=self.assets)

    @property
    def covariance(self) -> "DataFrame":
        """The covariance that a solve uses. A factor model's is formed anew. Needs pandas."""
        pandas, risk = needed("pandas", "pandas", "covariance"), self._figures.covariance
        if isinstance(risk, data.FactorModel):
            matrix = risk.loadings @ risk.covariance @ risk.loadings.T
            matrix[np.diag_indices_from(matrix)] += risk.specific_variances
        else:
            matrix = np.array(risk)
        return pandas.DataFrame(matrix, index=self.assets, columns=self.assets, copy=False)

    @property
    def read_as(self) -> dict[str, Any]:
        """The kind of data, and every other guess made in reading it."""
        return deepcopy(dict(self._figures.read_as))

    @property
    def warnings(self) -> list[str]:
        """Anything doubtful about the data. Each result repeats them."""
        return list(self._figures.warnings)

    def __repr__(self) -> str:
        periods = "" if self.periods is None else f", {self.periods:,} periods"
        kind = f", read as {self.read_as['kind']}" if "kind" in self.read_as else ""
        size = f"<kfolio market: {len(self._figures.assets):,} assets{periods}{kind}>"
        return "\n".join([size, *(f"warning: {warning}" for warning in self.warnings)])


def parts_of(market: Market) -> tuple[Source, data.Market, str | None]:
    """A market's source, data and dataset id. As attributes they would become public names."""
    return market._source, market._figures, market._dataset
