"""A validated market."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class FactorModel:
    """Σ = B·F·Bᵀ + D, which is never formed. The arrays are C-ordered and read-only.

    B is `loadings`, with a row for each asset and a column for each of `factors`. F is
    `covariance`: exactly symmetric and positive semidefinite, but possibly singular. D is the
    diagonal matrix of `specific_variances`, which are at least 0.
    """

    loadings: Floats
    covariance: Floats
    specific_variances: Floats
    factors: tuple[str, ...]

    @property
    def nbytes(self) -> int:
        return self.loadings.nbytes + self.covariance.nbytes + self.specific_variances.nbytes

    def diagonal(self) -> Floats:
        """Each asset's variance, as the same method of a dense covariance gives it."""
        return self._variances

    @cached_property
    def _variances(self) -> Floats:
        common = np.einsum("if,if->i", self.loadings @ self.covariance, self.loadings)
        return read_only(np.maximum(common, 0) + self.specific_variances)


class FactorFiles(NamedTuple):
    loadings: Path
    covariance: Path
    specific_variances: Path


@dataclass(frozen=True)
class Index:
    """An index to track, in its market's units. `covariances` are of each asset with it.

    The tracking variance of weights w is wᵀΣw − 2·covariances·w + variance. The joint matrix
    of assets and index is positive semidefinite, so that is never below 0 but for rounding.
    """

    name: str
    expected_return: float | None
    variance: float
    covariances: Floats


@dataclass(frozen=True)
class Returns:
    """What a market was estimated from: a row for each period, oldest first, and not annualised.

    `values` has a column for each asset, and `index` is the index's series. Both have NaN for
    a gap, which only pairwise estimation leaves. `dates` are the periods' ends, if known.

    Two histories can give the same estimates, so a market's key says nothing of them. Equal `key`s
    here promise equal `values`. Where those were read from a `file`, other processes can map it.
    """

    values: Floats
    dates: Sequence[str] | None = None
    index: Floats | None = None
    file: Path | None = None
    key: str = field(default_factory=lambda: os.urandom(16).hex())


@dataclass(frozen=True)
class LastPrices:
    """The last row of prices that was used. Only pairwise estimation leaves a NaN in it."""

    values: Floats
    date: str | None = None


@dataclass(frozen=True)
class Market:
    """Assets with their risk model and, if known, their means: all finite and in one order.

    A dense `covariance` is C-ordered, exactly symmetric, and positive semidefinite up to
    rounding: adding 1e-11 of its diagonal makes it so. `uef` has rows of (return, variance) by
    rising return, and `uef_source` is "published" or "supplied".

    A market from the catalogue has a `key`, which is the same only for the same content. Where
    its risk model is mapped from `.npy` files, `covariance_file` or `factor_files` lets other
    processes map it too; the mapping here stays valid after those files are deleted.

    `rounding_rows` are the rows of a sample covariance that were set to 0, by asset, because
    they held only the rounding of a riskless series. They count towards the dataset's id alone.
    """

    assets: tuple[str, ...]
    expected_returns: Floats | None
    covariance: Floats | FactorModel
    periods: int | None = None
    read_as: Mapping[str, object] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    uef: Floats | None = None
    uef_source: str | None = None
    key: str | None = None
    covariance_file: Path | None = None
    index: Index | None = None
    returns: Returns | None = None
    last_prices: LastPrices | None = None
    factor_files: FactorFiles | None = None
    rounding_rows: Mapping[int, Floats] = field(default_factory=dict)
    ridge: float = 0.0  # what shrinkage added to each variance. Without it Σ is still semidefinite

    @property
    def factors(self) -> tuple[str, ...]:
        return self.covariance.factors if isinstance(self.covariance, FactorModel) else ()

    @property
    def periods_per_year(self) -> float:
        """What its means and its risk model were multiplied by. Its `returns` were not."""
        return float(cast(float, self.read_as.get("periods_per_year", 1)))

    @property
    def nbytes(self) -> int:
        """The size of its risk model and its history, beside which the rest is small."""
        return self.covariance.nbytes + (self.returns.values.nbytes if self.returns else 0)

    def series_of(self, weights: Floats) -> Index:
        """A benchmark's weights as an index. It takes a pass over the whole risk model."""
        if isinstance(model := self.covariance, FactorModel):
            common = model.loadings @ (model.covariance @ (weights @ model.loadings))
            covariances = common + model.specific_variances * weights
        else:
            covariances = model @ weights
        return Index("benchmark", None, float(weights @ covariances), covariances)


def read_only(figures: Floats) -> Floats:
    """As a market holds its arrays. An array that is C-ordered already is not copied."""
    figures = np.ascontiguousarray(figures, np.float64)
    figures.flags.writeable = False
    return figures
