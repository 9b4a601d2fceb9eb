"""Warnings about figures that are valid, but probably not what the user meant."""

import numpy as np

from kfolio.data.estimation.history import Flags, History
from kfolio.data.market import FactorModel, Floats
from kfolio.data.notes import Notes
from kfolio.data.options import Estimation
from kfolio.data.phrases import counted, listed, named, quoted

# A three-for-two split moves the log price by 0.405.
SMALLEST_JUMP = 0.38
JUMP_IN_USUAL_MOVES = 12
PADDED_PERIODS = 10


def warn_of_returns(
    returns: History, riskless: Flags, estimation: Estimation, notes: Notes
) -> None:
    """`riskless` has a flag for each asset, and then one for the index if there is one."""
    periods, assets = returns.values.shape
    if constant := returns.assets_where(riskless[:assets]):
        notes.warn(f"These series are constant, so they look riskless: {named(constant)}.")
    if returns.index and riskless[-1]:
        notes.warn(f"The index {quoted(returns.index.name)} is constant, so it looks riskless.")
    _warn_of_padding(returns, notes)
    if periods <= assets and estimation.shrinkage == "none" and not estimation.statistical_factors:
        notes.warn(
            f"There are {'fewer periods than' if periods < assets else 'only as many periods as'} "
            f"assets ({periods:,} returns, {assets:,} assets), so the covariance is singular and "
            "understates some risks. Set `statistical_factors`, which also makes solves faster "
            "and their gaps smaller, or set `shrinkage` to ledoit_wolf."
        )
    _warn_of_duplicates(returns, riskless[:assets], notes)


def warn_of_jumps(returns: History, logarithmic: bool, notes: Notes) -> None:
    changes = returns.values

    def moves_of(values: Floats) -> Floats:
        return np.abs(values if logarithmic else np.log1p(np.maximum(values, -0.999)))

    peaks = np.maximum(moves_of(np.nanmax(changes, axis=0)), moves_of(np.nanmin(changes, axis=0)))
    suspects = [
        asset
        for asset in np.argsort(-peaks, kind="stable")[: (peaks > SMALLEST_JUMP).sum()]
        if peaks[asset] > JUMP_IN_USUAL_MOVES * _usual_move(moves_of(changes[:, asset]))
    ]
    jumps = []
    for asset in suspects:
        row = int(np.nanargmax(moves_of(changes[:, asset])))
        change = np.expm1(changes[row, asset]) if logarithmic else changes[row, asset]
        jumps.append(f"{quoted(returns.assets[asset])} {change:+.0%} at {returns.periods[row]}")
    if jumps:
        notes.warn(
            f"Jumps in {counted(len(jumps), 'asset')} look like bad ticks or unadjusted splits: "
            f"{listed(jumps)}. They were kept."
        )


def warn_of_supplied_returns(returns: History, notes: Notes) -> None:
    values = returns.values
    if (values < -1).any():
        notes.warn(
            f"There are returns below −100%, such as {returns.first_where(values < -1)}. "
            "They were read as fractions, and may be in percent."
        )
    if values.shape[1] > 1 and not values[0].any():
        notes.warn(
            f"Every return at {returns.periods[0]} is 0, as if a gap had been filled. It was kept."
        )
    positive = np.nanmin(values, axis=0) > 0
    if levels := returns.assets_where(positive & (np.nanmean(values, axis=0) > 0.9)):
        notes.warn(
            f"The returns of {named(levels)} are all positive and average over 90% a period. "
            "They may be prices, gross returns (1 + r) or in percent."
        )


def warn_of_moments(means: Floats, covariance: Floats | FactorModel, notes: Notes) -> None:
    if not isinstance(covariance, FactorModel) and looks_like_correlations(covariance):
        return
    variances = covariance.diagonal()
    mean, variance = float(np.median(np.abs(means))), float(np.median(variances))
    if mean == 0 or variance == 0:
        return
    # Mean over variance is the same for any length of period, and is about 1 to 10 for shares.
    volatility = variance**0.5
    too_high = mean > 20 * variance and mean > 1.5 * volatility
    too_low = mean < 0.05 * variance and mean < 0.02 * volatility
    if too_high or too_low:
        notes.warn(
            f"The means and variances look like different periods or units, such as annual and "
            f"daily: a typical mean is {mean:.3g} and a typical volatility {volatility:.3g}."
        )
    elif volatility > 3:
        notes.warn(
            f"A typical volatility is {volatility:.3g}, so the figures may be in percent. "
            "They were read as fractions."
        )


def has_unit_diagonal(matrix: Floats) -> bool:
    return np.allclose(np.diag(matrix), 1, rtol=0, atol=1e-6)


def looks_like_correlations(matrix: Floats) -> bool:
    return has_unit_diagonal(matrix) and bool(np.count_nonzero(matrix) > len(matrix))


def _usual_move(moves: Floats) -> float:
    """The median of the moves other than the largest, which a short history would let dominate."""
    moves = moves[~np.isnan(moves)]
    return float(np.sort(moves)[(len(moves) - 2) // 2])


def _warn_of_padding(returns: History, notes: Notes) -> None:
    """Some sources fill the time before a listing, or after a delisting, with no change."""
    values = returns.values
    moves = (np.abs(values) > 0).any(axis=0)
    still = ~values[:PADDED_PERIODS].any(axis=0) | ~values[-PADDED_PERIODS:].any(axis=0)
    if padded := returns.assets_where(np.logical_and(still, moves)):
        notes.warn(
            f"These series start or end with {PADDED_PERIODS} or more returns of 0, as if gaps "
            f"had been filled: {named(padded)}. They were kept."
        )


def _warn_of_duplicates(returns: History, riskless: Flags, notes: Notes) -> None:
    values = returns.values
    first_with: dict[bytes, str] = {}
    twins = []
    _, groups, sizes = np.unique(np.nansum(values, axis=0), return_inverse=True, return_counts=True)
    for asset in np.flatnonzero((sizes[groups] > 1) & ~riskless):
        name = returns.assets[asset]
        if (first := first_with.setdefault(values[:, asset].tobytes(), name)) != name:
            twins.append(f"{quoted(first)} = {quoted(name)}")
    if twins:
        notes.warn(f"Some assets have identical returns: {listed(twins)}.")
