"""From returns to a risk model, with the index's place in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation import pairwise, shrinkage
from kfolio.data.estimation.blend import blend_of
from kfolio.data.estimation.covariance import gram
from kfolio.data.estimation.principal_factors import index_risk, principal_factors
from kfolio.data.estimation.returns import Sample
from kfolio.data.market import FactorModel, Floats, Index
from kfolio.data.notes import Notes
from kfolio.data.options import Estimation
from kfolio.data.phrases import counted


@dataclass(frozen=True)
class Estimates:
    """For one period. `rounding_rows` are as in `Market`."""

    means: Floats | None
    covariance: Floats | FactorModel
    index: Index | None = None
    rounding_rows: Mapping[int, Floats] = field(default_factory=dict)
    shrinkage_intensity: float = 0.0


@dataclass(frozen=True)
class _CovarianceRoot:
    """Rows whose products over `divisor` are the sample covariance of the assets and the index.

    They are the deviations from the means, or for a history with gaps a root of its covariance.
    """

    assets: Floats
    index: Floats | None
    divisor: int
    pairwise_intensity: float | None = None


def estimates_from(sample: Sample, estimation: Estimation, notes: Notes) -> Estimates:
    returns = sample.returns
    _check_factor_count(estimation.statistical_factors, *returns.values.shape)
    gaps = returns.has_gaps()
    means = np.nanmean(returns.values, axis=0) if gaps else returns.values.mean(axis=0)
    root = _pairwise_root(sample, estimation, notes) if gaps else _deviations(sample, means)
    if estimation.statistical_factors:
        estimates = _with_factors(root, sample, estimation.statistical_factors, notes)
    elif estimation.shrinkage == "ledoit_wolf":
        estimates = _shrunk(root, sample, notes)
    else:
        estimates = _unshrunk(root, sample)
    index = estimates.index
    if index and returns.index:
        mean = float(np.nanmean(returns.index.values))
        index = replace(index, name=returns.index.name, expected_return=mean)
    return replace(estimates, means=means, index=index)


def _check_factor_count(count: int | None, periods: int, assets: int) -> None:
    if count is not None and count > (most := min(periods - 1, assets)):
        raise BadInputError(
            f"`statistical_factors` is {count:,}, but {periods:,} returns of "
            f"{counted(assets, 'asset')} have at most {counted(most, 'factor')}. Use fewer."
        )


def _deviations(sample: Sample, means: Floats) -> _CovarianceRoot:
    values, series = sample.returns.values, sample.returns.index
    deviations = values - means
    # A mean is rounded, which would leave a constant series with a trace of variance.
    deviations[:, np.ptp(values, axis=0) == 0] = 0
    index = None if series is None else series.values - series.values.mean()
    if index is not None and sample.riskless[-1]:
        index[:] = 0
    return _CovarianceRoot(deviations, index, len(values) - 1)


def _pairwise_root(sample: Sample, estimation: Estimation, notes: Notes) -> _CovarianceRoot:
    series, count = sample.returns.with_index_as_column(), len(sample.returns.assets)
    present = ~np.isnan(series.values)
    shared = pairwise.shared_periods(present, series.assets, notes)
    deviations = np.where(present, series.values - np.nanmean(series.values, axis=0), 0)
    deviations[:, sample.riskless] = 0
    covariance = pairwise.pairwise_covariance(deviations, present, shared)
    intensity = None
    if estimation.shrinkage == "ledoit_wolf":
        intensity = shrinkage.pairwise_intensity_of(
            covariance[:count, :count], deviations[:, :count], shared[:count, :count]
        )
    del shared
    root = pairwise.repaired_root(covariance, series.assets, notes)
    index = root[:, count] if sample.returns.index else None
    return _CovarianceRoot(np.ascontiguousarray(root[:, :count]), index, 1, intensity)


def _unshrunk(root: _CovarianceRoot, sample: Sample) -> Estimates:
    covariance = gram(root.assets)
    covariance /= root.divisor
    riskless = np.flatnonzero(sample.riskless[: len(covariance)]).tolist()
    rounding_rows = {row: covariance[row].copy() for row in riskless if covariance[row].any()}
    covariance[list(rounding_rows)] = covariance[:, list(rounding_rows)] = 0
    index = None
    if root.index is not None:
        covariances = root.index @ root.assets / root.divisor
        covariances[riskless] = 0
        index = _unnamed(float(root.index @ root.index) / root.divisor, covariances)
    return Estimates(None, covariance, index, rounding_rows)


def _shrunk(root: _CovarianceRoot, sample: Sample, notes: Notes) -> Estimates:
    """The tracking variance of w is (1 − δ)·the sample's + δ·m·|w − b|², for the blend b."""
    divisor = len(root.assets) if root.pairwise_intensity is None else root.divisor
    covariance = gram(root.assets)
    covariance /= divisor
    intensity = root.pairwise_intensity
    if intensity is None:
        intensity = shrinkage.intensity_of(covariance, root.assets)
    notes.record(shrinkage_intensity=intensity)
    own = shrinkage.shrink(covariance, intensity)
    if root.index is None:
        return Estimates(None, covariance, shrinkage_intensity=intensity)
    riskless = sample.riskless[: len(covariance)]
    blend = blend_of(root.index, np.where(riskless, 0, root.assets))
    # No fit can see cash, yet shrinkage gives it risk. It is what the other weights leave.
    if riskless.any():
        blend[riskless.argmax()] = max(1 - blend.sum(), 0)
    kept = (1 - intensity) / divisor
    variance = kept * float(root.index @ root.index) + own * float(blend @ blend)
    covariances = kept * (root.index @ root.assets) + own * blend
    index = _unnamed(variance, covariances)
    return Estimates(None, covariance, index, shrinkage_intensity=intensity)


def _with_factors(root: _CovarianceRoot, sample: Sample, count: int, notes: Notes) -> Estimates:
    """Overwrites the root's rows, since a copy of a wide history is costly."""
    assets, scale = root.assets, root.divisor**-0.5
    assets *= np.where(sample.riskless[: assets.shape[1]], 0, scale)
    model, series = principal_factors(assets, count, notes)
    if root.index is None:
        return Estimates(None, model)
    return Estimates(None, model, _unnamed(*index_risk(root.index * scale, assets, model, series)))


def _unnamed(variance: float, covariances: Floats) -> Index:
    return Index("", None, variance, covariances)
