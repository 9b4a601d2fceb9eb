"""The last stage of every input: a history, or means and a covariance, becomes a market."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation import plausibility
from kfolio.data.estimation.covariance import SMALLEST, check_size, checked_covariance, gram
from kfolio.data.estimation.factors import checked_factor_model
from kfolio.data.estimation.history import History, without_gaps
from kfolio.data.market import FactorModel, Floats, Index, Market, read_only
from kfolio.data.names import index_position
from kfolio.data.notes import Notes
from kfolio.data.options import Estimation
from kfolio.data.phrases import counted, named

HistoryKind = Literal["prices", "returns"]


def market_from_history(
    history: History,
    kind: HistoryKind,
    estimation: Estimation,
    notes: Notes,
    means: Floats | None = None,
    index_mean: float | None = None,
) -> Market:
    """`means`, one for each of `history.assets`, and `index_mean` replace the history's own."""
    notes.record(kind=kind)
    given = {} if means is None else dict(zip(history.assets, means, strict=True))
    index = history.index
    if index:
        joint = np.column_stack([history.values, index.values])
        history = History((*history.assets, index.name), history.periods, joint)
        given |= {} if index_mean is None else {index.name: index_mean}
    returns = _returns(history, kind, estimation, notes)
    check_size(returns.values, "returns")
    means = returns.values.mean(axis=0)
    deviations = returns.values - means
    # A mean is rounded, which would leave a riskless asset with a trace of variance.
    deviations[:, np.ptp(returns.values, axis=0) == 0] = 0
    shrunk = estimation.shrinkage == "ledoit_wolf"
    if shrunk:
        covariance, intensity = ledoit_wolf(deviations)
        notes.record(shrinkage_intensity=intensity)
    else:
        covariance = gram(deviations)
        covariance /= len(deviations) - 1
    plausibility.warn_of_jumps(returns, estimation.log_returns, notes)
    plausibility.warn_of_returns(returns, covariance, shrunk, notes)
    means = np.array([given.get(*own) for own in zip(returns.assets, means, strict=True)])
    market = _market(returns.assets, means, covariance, len(deviations), estimation, notes)
    return _with_row_as_index(market, index.name if index else None)


def market_from_moments(
    assets: tuple[str, ...],
    means: Floats | None,
    matrix: Floats,
    estimation: Estimation,
    notes: Notes,
    units: Floats | None = None,
    index: str | None = None,
) -> Market:
    """The covariance is matrix[i, j]·units[i]·units[j], as correlations are with volatilities.

    They come apart because the digits of `matrix` tell how it was rounded. `index` names the
    one of `assets` whose row and column are an index's.
    """
    _refuse_log_returns(estimation, "a covariance")
    if estimation.shrinkage != "none":
        raise BadInputError(
            f"`shrinkage` is {estimation.shrinkage}, which needs prices or returns, but the "
            "input is a covariance. Send the history, or leave `shrinkage` out."
        )
    notes.read_as.setdefault("kind", "covariance")
    covariance = checked_covariance(matrix, assets, estimation.repair, notes)
    if units is not None:
        check_size(units, "volatilities")
        covariance *= np.outer(units, units)
    if means is not None:
        check_size(means, "expected_returns")
        plausibility.warn_of_moments(means, covariance, notes)
    return _with_row_as_index(_market(assets, means, covariance, None, estimation, notes), index)


def market_from_factors(
    assets: tuple[str, ...],
    means: Floats | None,
    loadings: Floats,
    covariance: Floats,
    specific_variances: Floats,
    factors: Sequence[str] | None,
    estimation: Estimation,
    notes: Notes,
    index: str | None = None,
) -> Market:
    """The arrays are finite, and their shapes are checked here. Unnamed factors are numbered.

    `index` names the one of `assets` whose loadings and specific variance are an index's.
    """
    _refuse_log_returns(estimation, "a factor model")
    notes.record(kind="factor_model")
    model = checked_factor_model(
        assets, loadings, covariance, specific_variances, factors, estimation.repair, notes
    )
    return _with_row_as_index(_market(assets, means, model, None, estimation, notes), index)


def _with_row_as_index(market: Market, name: str | None) -> Market:
    if name is None:
        return market
    row = index_position(market.assets, name)
    others = np.arange(len(market.assets)) != row
    means, risk = market.expected_returns, market.covariance
    variance = float(risk.diagonal()[row])
    if isinstance(risk, FactorModel):
        loadings = read_only(risk.loadings[others])
        covariances = loadings @ (risk.covariance @ risk.loadings[row])
        specific = read_only(risk.specific_variances[others])
        risk = replace(risk, loadings=loadings, specific_variances=specific)
    else:
        covariances, risk = risk[row, others], read_only(risk[np.ix_(others, others)])
    mean = None if means is None else float(means[row])
    return replace(
        market,
        assets=market.assets[:row] + market.assets[row + 1 :],
        expected_returns=None if means is None else read_only(means[others]),
        covariance=risk,
        index=Index(market.assets[row], mean, variance, read_only(covariances)),
    )


def ledoit_wolf(deviations: Floats) -> tuple[Floats, float]:
    """(1 − δ)·S + δ·(tr S / N)·I and δ, after Ledoit and Wolf (2004). S has the divisor T."""
    periods, assets = deviations.shape
    sample = gram(deviations)
    sample /= periods
    target = np.trace(sample) / assets
    if target < SMALLEST:
        return sample, 0.0
    # Both terms are in units of target², which keeps fourth powers within range.
    squares = sum(float(np.square(row / target).sum()) for row in sample)
    lengths = np.einsum("ij,ij->i", deviations, deviations) / target
    distance = squares - assets
    noise = (float(lengths @ lengths) / periods - squares) / periods
    intensity = min(max(noise / distance, 0.0), 1.0) if distance > 0 else 0.0
    sample *= 1 - intensity
    sample[np.diag_indices(assets)] += intensity * target
    return sample, intensity


def _returns(history: History, kind: HistoryKind, estimation: Estimation, notes: Notes) -> History:
    fewest_rows = 3 if kind == "prices" else 2
    if kind == "prices" and (history.values <= 0).any():
        raise BadInputError(
            f"`prices` must be above 0, but has {history.first_where(history.values <= 0)}. "
            "Correct it or mark it as missing. If these are returns, send them as such."
        )
    history = without_gaps(history, estimation.missing, fewest_rows, notes)
    if len(history.values) < fewest_rows:
        raise BadInputError(
            f"`{kind}` has {counted(len(history.values), 'period')}, and a covariance needs at "
            f"least {fewest_rows}. Send a longer history, with a row for each period."
        )
    # Sums depend on the layout in their last bits, and ids depend on the sums.
    values = np.ascontiguousarray(history.values)
    if kind == "returns":
        _refuse_log_returns(estimation, "returns already")
        check_size(values, "returns")
        plausibility.warn_of_supplied_returns(history, notes)
        return History(history.assets, history.periods, values)
    with np.errstate(over="ignore", divide="ignore"):
        ratios = values[1:] / values[:-1]
        check_size(np.array([ratios.max(), 1 / ratios.min()]), "returns")
        changes = np.log(ratios, out=ratios) if estimation.log_returns else ratios - 1
    return History(history.assets, history.periods[1:], changes)


def _refuse_log_returns(estimation: Estimation, given: str) -> None:
    if estimation.log_returns:
        raise BadInputError(
            f"`log_returns` says how to take returns from prices, but the input is {given}. "
            "Leave `log_returns` out."
        )


def _market(
    assets: tuple[str, ...],
    means: Floats | None,
    covariance: Floats | FactorModel,
    periods: int | None,
    estimation: Estimation,
    notes: Notes,
) -> Market:
    scale = estimation.periods_per_year
    if means is not None:
        means = read_only(means * scale)
        check_size(means, "expected_returns")
    if isinstance(covariance, FactorModel):
        covariance = FactorModel(
            read_only(covariance.loadings),
            read_only(covariance.covariance * scale),
            read_only(covariance.specific_variances * scale),
            covariance.factors,
        )
    else:
        covariance *= scale
        check_size(np.diag(covariance), "covariance")
        _flush_vanishing(assets, covariance, notes)
        covariance = read_only(covariance)
    read_as = {"kind": notes.read_as["kind"]} | notes.read_as | estimation.departures()
    return Market(assets, means, covariance, periods, read_as, tuple(notes.warnings))


def _flush_vanishing(assets: tuple[str, ...], covariance: Floats, notes: Notes) -> None:
    variances = np.diag(covariance)
    largest = variances.max()
    vanishing = variances < SMALLEST
    changed = [assets[asset] for asset in np.flatnonzero(vanishing & (variances > 0))]
    if changed and largest < SMALLEST * 1e16:
        raise BadInputError(
            f"The largest variance in `covariance` is {largest:.3g}, and figures below "
            f"{SMALLEST:g} would underflow. Use smaller units."
        )
    if changed:
        notes.warn(f"Variances below {SMALLEST:g} were taken as 0: {named(changed)}.")
    covariance[vanishing] = 0
    covariance[:, vanishing] = 0
