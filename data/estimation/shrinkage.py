"""Ledoit and Wolf's (2004) shrinkage of a sample covariance S: (1 − δ)·S + δ·m·I, m = tr S / N."""

import numpy as np

from kfolio.data.estimation.covariance import SMALLEST
from kfolio.data.market import FactorModel, Floats


def intensity_of(sample: Floats, deviations: Floats) -> float:
    """δ = the entries' sampling variance over their distance from m·I. S has the divisor T."""
    periods, assets = deviations.shape
    target = np.trace(sample) / assets
    if target < SMALLEST:
        return 0.0
    # Both terms are in units of m², which keeps fourth powers within range.
    squares = sum(float(np.square(row / target).sum()) for row in sample)
    lengths = np.einsum("ij,ij->i", deviations, deviations) / target
    noise = (float(lengths @ lengths) / periods - squares) / periods
    return _share(noise, squares - assets)


def pairwise_intensity_of(sample: Floats, deviations: Floats, shared: Floats) -> float:
    """The same, with each entry's variance from the `shared` periods. A gap's deviation is 0."""
    target = np.trace(sample) / len(sample)
    if target < SMALLEST:
        return 0.0
    squares, powers = np.square(sample / target), np.square(deviations) / target
    noise = np.maximum(powers.T @ powers / shared - squares, 0) / shared
    return _share(float(noise.sum()), float(squares.sum()) - len(sample))


def shrink(sample: Floats, intensity: float) -> float:
    """Shrinks in place, and returns δ·m: the variance of its own that each asset was given."""
    own = intensity * (np.trace(sample) / len(sample))
    sample *= 1 - intensity
    sample[np.diag_indices(len(sample))] += own
    return float(own)


def ridge_of(shrunk: Floats | FactorModel, intensity: float) -> float:
    """δ·m, in the units that the covariance now has. Shrinking leaves m as it was."""
    return intensity * float(shrunk.diagonal().mean()) if intensity else 0.0


def _share(noise: float, distance: float) -> float:
    return min(max(noise / distance, 0.0), 1.0) if distance > 0 else 0.0
