"""From prices or returns as they were read, to the returns that are estimated from."""

from dataclasses import dataclass, replace

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation import plausibility
from kfolio.data.estimation.covariance import check_size
from kfolio.data.estimation.history import Flags, History, HistoryKind, without_empty, without_gaps
from kfolio.data.estimation.riskless import accruing_prices, constant_returns
from kfolio.data.market import LastPrices, read_only
from kfolio.data.notes import Notes
from kfolio.data.options import Estimation
from kfolio.data.phrases import counted, named


@dataclass(frozen=True)
class Sample:
    """`riskless` has a flag for each asset, and then one for the index if there is one."""

    returns: History
    riskless: Flags
    last_prices: LastPrices | None


def sample_of(history: History, kind: HistoryKind, estimation: Estimation, notes: Notes) -> Sample:
    if kind == "prices":
        _check_prices(history.with_index_as_column())
    fewest_rows = 3 if kind == "prices" else 2
    whole = without_empty(history, notes)
    kept = without_gaps(whole, estimation.missing, fewest_rows, notes)
    if len(kept.values) < fewest_rows:
        raise BadInputError(
            f"`{kind}` has {counted(len(kept.values), 'period')}, and a covariance needs at "
            f"least {fewest_rows}. Send a longer history, with a row for each period."
        )
    series = kept.with_index_as_column()
    if kind == "prices":
        series = _returns_from(series, estimation.log_returns)
    else:
        _check_own_returns(series)
        check_size(series.values, "returns")
        plausibility.warn_of_supplied_returns(series, notes)
    plausibility.warn_of_jumps(series, estimation.log_returns, notes)

    riskless, last_prices = constant_returns(series.values), None
    if kind == "prices":
        riskless = _with_accruing(riskless, whole, kept, notes)
        last_date = kept.dates[-1] if kept.dates else None
        last_prices = LastPrices(read_only(kept.values[-1].copy()), last_date)
    returns = series.with_column_as_index(len(kept.assets)) if kept.index else series
    # Sums depend on the layout in their last bits, and ids depend on the sums.
    return Sample(
        replace(returns, values=np.ascontiguousarray(returns.values)), riskless, last_prices
    )


def _check_prices(prices: History) -> None:
    if (faults := prices.values <= 0).any():
        raise BadInputError(
            f"`prices` must be above 0, but has {prices.first_where(faults)}. "
            "Correct it or mark it as missing. If these are returns, send them as such."
        )


def _returns_from(prices: History, logarithmic: bool) -> History:
    """Simple or log returns. A return is a gap if the price at either of its ends is."""
    values = np.ascontiguousarray(prices.values)
    with np.errstate(over="ignore", divide="ignore"):
        ratios = values[1:] / values[:-1]
        dates = prices.dates and prices.dates[1:]
        returns = History(prices.assets, prices.periods[1:], ratios, dates=dates)
        _check_own_returns(returns)
        check_size(np.array([np.nanmax(ratios), 1 / np.nanmin(ratios)]), "returns")
        changes = np.log(ratios, out=ratios) if logarithmic else np.subtract(ratios, 1, out=ratios)
    return replace(returns, values=changes).keeping_periods((~np.isnan(changes)).sum(axis=1) > 0)


def _check_own_returns(returns: History) -> None:
    if short := returns.assets_where(np.count_nonzero(~np.isnan(returns.values), axis=0) < 2):
        raise BadInputError(
            f"`missing` is pairwise, but these series have fewer than the 2 returns that a "
            f"variance needs: {named(short)}. Remove them, or set `missing` to drop_assets."
        )


def _with_accruing(constant: Flags, whole: History, kept: History, notes: Notes) -> Flags:
    """Also flags prices that accrue at a fixed rate, judged before any row was dropped."""
    assets = set(kept.assets)
    prices = whole.keeping_assets(np.array([name in assets for name in whole.assets]))
    prices = prices.with_index_as_column()
    accruing = accruing_prices(prices) & ~constant
    if accruing.any():
        notes.warn(
            "These prices grow at a fixed rate, to within their last digit, and so were taken "
            f"to be constant in return: {named(prices.assets_where(accruing))}."
        )
    return constant | accruing
