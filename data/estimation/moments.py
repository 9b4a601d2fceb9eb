"""The last stage of every input: a history, a covariance or a factor model becomes a market."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation import plausibility
from kfolio.data.estimation.calendar import with_period
from kfolio.data.estimation.covariance import (
    SMALLEST,
    check_size,
    checked_covariance,
    checked_factor_model,
)
from kfolio.data.estimation.history import Flags, History, HistoryKind, IndexSeries
from kfolio.data.estimation.returns import Sample, sample_of
from kfolio.data.estimation.risk import Estimates, estimates_from
from kfolio.data.estimation.riskless import constant_returns
from kfolio.data.estimation.shrinkage import ridge_of
from kfolio.data.market import FactorModel, Floats, Index, Market, Returns, read_only
from kfolio.data.names import index_position
from kfolio.data.notes import Notes
from kfolio.data.options import Estimation
from kfolio.data.phrases import counted, named, quoted

_FOR_PRICES = {"log_returns": "prices"}
_FOR_A_HISTORY = _FOR_PRICES | {"shrinkage": "a history", "statistical_factors": "a history"}
# The options that act on returns. The others have done their work once a history is kept.
_REPEATED = ("missing", "shrinkage", "periods_per_year", "statistical_factors")


def market_from_history(
    history: History,
    kind: HistoryKind,
    estimation: Estimation,
    notes: Notes,
    means: Floats | None = None,
    index_mean: float | None = None,
) -> Market:
    """`means`, one for each of `history.assets`, and `index_mean` replace the history's own."""
    if kind == "returns":
        _refuse_options(estimation, _FOR_PRICES, "returns already")
    notes.record(kind=kind)
    sample = sample_of(history, kind, estimation, notes)
    returns = sample.returns
    estimation = with_period(estimation, returns.dates, notes)
    estimates = estimates_from(sample, estimation, notes)
    plausibility.warn_of_returns(returns, sample.riskless, estimation, notes)
    if means is not None:
        _check_count(means, history.assets)
        given = dict(zip(history.assets, means, strict=True))
        kept = np.array([given[asset] for asset in returns.assets])
        estimates = _with_given_means(estimates, kept, index_mean, estimation, notes)
    return replace(
        _market(returns.assets, estimates, estimation, notes),
        periods=len(returns.values),
        returns=Returns(
            read_only(returns.values),
            tuple(returns.dates) if returns.dates else None,
            read_only(returns.index.values) if returns.index else None,
        ),
        last_prices=sample.last_prices,
    )


def market_from_periods(market: Market, kept: Flags) -> Market:
    """A market with a history, estimated as it was, but from these of its periods alone.

    Means that were given stay, and so do the last prices, which are no estimate.
    """
    assert market.returns is not None
    options: Any = {name: market.read_as[name] for name in _REPEATED if name in market.read_as}
    estimation, notes, index = Estimation(**options), Notes(), market.index
    notes.record(kind="returns")
    series = None if market.returns.index is None else market.returns.index[kept]
    history = History(
        market.assets,
        [f"period {number + 1}" for number in np.flatnonzero(kept).tolist()],
        market.returns.values[kept],
        IndexSeries(index.name, series) if index and series is not None else None,
    )
    every = history.with_index_as_column()
    if short := every.assets_where((~np.isnan(every.values)).sum(axis=0) < 2):
        raise BadInputError(f"Fewer than 2 returns are left of {named(short)}.")
    riskless = constant_returns(every.values)
    riskless[: len(market.assets)] |= market.covariance.diagonal() == 0
    estimates = estimates_from(Sample(history, riskless, None), estimation, notes)
    found = _market(market.assets, estimates, estimation, notes)
    if market.read_as.get("expected_returns") == "given":
        found = replace(found, expected_returns=market.expected_returns)
    returns = Returns(read_only(history.values), index=series)
    return replace(
        found, periods=len(history.values), returns=returns, last_prices=market.last_prices
    )


def market_from_moments(
    assets: tuple[str, ...],
    means: Floats | None,
    matrix: Floats,
    estimation: Estimation,
    notes: Notes,
    units: Floats | None = None,
    index: str | None = None,
) -> Market:
    """Checks a supplied covariance, which is matrix[i, j]·units[i]·units[j].

    `units` are passed separately because the digits of `matrix` tell how it was rounded. `index`
    names the one of `assets` that is an index. Only its mean may be NaN, for unknown.
    """
    _refuse_options(estimation, _FOR_A_HISTORY, "a covariance")
    notes.read_as.setdefault("kind", "covariance")
    covariance = checked_covariance(matrix, assets, estimation.repair, notes)
    if units is not None:
        check_size(units, "volatilities")
        covariance *= np.outer(units, units)
    if plausibility.looks_like_correlations(covariance):
        notes.warn("Every variance is 1, so the covariance looks like a correlation matrix.")
    return _supplied_market(assets, Estimates(means, covariance), index, estimation, notes)


def market_from_factors(
    assets: tuple[str, ...],
    means: Floats | None,
    model: FactorModel,
    estimation: Estimation,
    notes: Notes,
    index: str | None = None,
) -> Market:
    """Checks a model that has a row for each asset. `index` is as for `market_from_moments`."""
    _refuse_options(estimation, _FOR_A_HISTORY, "a factor model")
    notes.record(kind="factor_model")
    model = checked_factor_model(assets, model, estimation.repair, notes)
    return _supplied_market(assets, Estimates(means, model), index, estimation, notes)


def _refuse_options(estimation: Estimation, needs: dict[str, str], given: str) -> None:
    for option in needs:
        if option in estimation.departures():
            raise BadInputError(
                f"`{option}` needs {needs[option]}, but the input is {given}. Send that, or "
                f"leave `{option}` out."
            )


def _check_count(means: Floats, assets: Sequence[str]) -> None:
    if len(means) != len(assets):
        raise BadInputError(
            f"`expected_returns` has {counted(len(means), 'value')}, but the market has "
            f"{counted(len(assets), 'asset')}. Give one for each."
        )


def _check_means(means: Floats, assets: Sequence[str]) -> None:
    if unknown := [assets[asset] for asset in np.flatnonzero(np.isnan(means)).tolist()]:
        raise BadInputError(
            f"`expected_returns` has no value for {named(unknown)}. Give one for each asset."
        )
    check_size(means, "expected_returns")


def _with_given_means(
    estimates: Estimates,
    means: Floats,
    index_mean: float | None,
    estimation: Estimation,
    notes: Notes,
) -> Estimates:
    notes.record(expected_returns="given")
    if estimation.periods_per_year != 1:
        notes.warn(
            "The expected returns given were taken to be for one period of the history, and were "
            "multiplied by `periods_per_year`."
        )
    plausibility.warn_of_moments(means, estimates.covariance, notes)
    index = estimates.index
    if index and index_mean is not None and not np.isnan(index_mean):
        index = replace(index, expected_return=float(index_mean))
    elif index:
        notes.warn(
            f"No expected return was given for the index {quoted(index.name)}, so it keeps the "
            "mean of its history."
        )
    return replace(estimates, means=means, index=index)


def _supplied_market(
    assets: tuple[str, ...],
    estimates: Estimates,
    index: str | None,
    estimation: Estimation,
    notes: Notes,
) -> Market:
    estimation = with_period(estimation, None, notes)
    if estimates.means is not None:
        _check_count(estimates.means, assets)
    if index is not None:
        row = index_position(assets, index)
        estimates = _with_row_as_index(estimates, row, assets[row])
        assets = assets[:row] + assets[row + 1 :]
    if estimates.means is not None:
        _check_means(estimates.means, assets)
        plausibility.warn_of_moments(estimates.means, estimates.covariance, notes)
    return _market(assets, estimates, estimation, notes)


def _with_row_as_index(estimates: Estimates, row: int, name: str) -> Estimates:
    means, risk = estimates.means, estimates.covariance
    variances = risk.diagonal()
    others = np.arange(len(variances)) != row
    if isinstance(risk, FactorModel):
        loadings, specific = risk.loadings[others], risk.specific_variances[others]
        covariances = loadings @ (risk.covariance @ risk.loadings[row])
        risk = replace(risk, loadings=loadings, specific_variances=specific)
    else:
        covariances, risk = risk[row, others], risk[np.ix_(others, others)]
    mean = None if means is None or np.isnan(means[row]) else float(means[row])
    index = Index(name, mean, float(variances[row]), covariances)
    return Estimates(None if means is None else means[others], risk, index)


def _market(
    assets: tuple[str, ...], estimates: Estimates, estimation: Estimation, notes: Notes
) -> Market:
    """Annualises the estimates, overwriting a dense covariance."""
    scale = float(estimation.periods_per_year)
    means, risk, index = estimates.means, estimates.covariance, estimates.index
    if means is not None:
        means = read_only(means * scale)
        _check_means(means, assets)
    if isinstance(risk, FactorModel):
        specific = risk.specific_variances * scale
        risk = replace(risk, covariance=risk.covariance * scale, specific_variances=specific)
    else:
        risk *= scale
    check_size(variances := risk.diagonal(), "covariance")
    negligible = _negligible_variances(assets, variances, notes)
    if index:
        notes.record(index=index.name)
        index = _scaled_index(index, scale, negligible)
    return Market(
        assets,
        means,
        _without_risk(risk, negligible),
        read_as={"kind": notes.read_as["kind"]} | notes.read_as | estimation.departures(),
        warnings=tuple(notes.warnings),
        index=index,
        rounding_rows={row: values * scale for row, values in estimates.rounding_rows.items()},
        ridge=ridge_of(risk, estimates.shrinkage_intensity),
    )


def _scaled_index(index: Index, scale: float, negligible: Flags) -> Index:
    mean = None if index.expected_return is None else index.expected_return * scale
    check_size(np.array([mean or 0, index.variance * scale]), "index")
    covariances = read_only(np.where(negligible, 0, index.covariances * scale))
    return Index(index.name, mean, index.variance * scale, covariances)


def _negligible_variances(assets: tuple[str, ...], variances: Floats, notes: Notes) -> Flags:
    largest = variances.max()
    negligible = variances < SMALLEST
    changed = [assets[asset] for asset in np.flatnonzero(negligible & (variances > 0))]
    if changed and largest < SMALLEST * 1e16:
        raise BadInputError(
            f"The largest variance in `covariance` is {largest:.3g}, and figures below "
            f"{SMALLEST:g} would underflow. Use smaller units."
        )
    if changed:
        notes.warn(f"Variances below {SMALLEST:g} were taken as 0: {named(changed)}.")
    return negligible


def _without_risk(risk: Floats | FactorModel, assets: Flags) -> Floats | FactorModel:
    """Zeroes these assets' risk and makes the arrays read-only. Loadings stay, for limits."""
    if isinstance(risk, FactorModel):
        risk.specific_variances[assets] = 0
        loadings, covariance = read_only(risk.loadings), read_only(risk.covariance)
        return FactorModel(loadings, covariance, read_only(risk.specific_variances), risk.factors)
    risk[assets] = risk[:, assets] = 0
    return read_only(risk)
