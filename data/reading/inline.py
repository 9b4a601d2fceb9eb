"""A market from the arrays of a request."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import History, IndexSeries
from kfolio.data.estimation.moments import (
    HistoryKind,
    market_from_factors,
    market_from_history,
    market_from_moments,
)
from kfolio.data.limits import DEFAULT_LIMITS, Limits
from kfolio.data.market import Floats, Market
from kfolio.data.names import checked_names, index_position
from kfolio.data.notes import Notes
from kfolio.data.options import SAMPLE_ESTIMATES, Estimation
from kfolio.data.phrases import counted, quoted
from kfolio.data.reading.arrays import Matrix, Vector, checked_matrix, checked_vector, length_of

UNNAMED_INDEX = "index"


class FactorArrays(NamedTuple):
    loadings: Matrix
    covariance: Matrix
    specific_variances: Vector
    factors: Sequence[str] | None = None


def market_from_arrays(
    *,
    assets: Sequence[str] | None = None,
    expected_returns: Vector | None = None,
    covariance: Matrix | None = None,
    factor_model: FactorArrays | None = None,
    returns: Matrix | None = None,
    prices: Matrix | None = None,
    index: str | Vector | None = None,
    estimation: Estimation = SAMPLE_ESTIMATES,
    limits: Limits = DEFAULT_LIMITS,
) -> Market:
    """`returns` and `prices` have a row for each period, oldest first, and None for a gap.

    `index` is the name of one of `assets`, or beside a history the series itself.
    """
    fields = {
        "covariance": covariance,
        "factor_model": factor_model,
        "returns": returns,
        "prices": prices,
    }
    given = [f"`{name}`" for name, value in fields.items() if value is not None]
    if not isinstance(index, str | list | tuple | np.ndarray | None):
        raise BadInputError(
            f"`index` is {quoted(index)}, but must be the name of one of `assets`, in quotes, or "
            "a list with a value for each period."
        )
    means = None
    if expected_returns is not None:
        means = checked_vector(expected_returns, "expected_returns", gaps=index is not None)
    if len(given) == 1 and covariance is not None:
        return _from_moments(assets, means, covariance, _name_of(index), estimation, limits)
    if len(given) == 1 and factor_model is not None:
        return _from_factors(assets, means, factor_model, _name_of(index), estimation, limits)
    if len(given) == 1 and returns is not None:
        return _from_history(assets, means, returns, "returns", index, estimation, limits)
    if len(given) == 1 and prices is not None:
        return _from_history(assets, means, prices, "prices", index, estimation, limits)
    alone = "no figures" if means is None else "only `expected_returns`"
    raise BadInputError(
        f"`market` has {' and '.join(given) or alone}. Give it exactly one of: `covariance`, "
        "`factor_model`, `returns`, or `prices`."
    )


def _name_of(index: str | Vector | None) -> str | None:
    if index is None or isinstance(index, str):
        return index
    raise BadInputError(
        "`index` is a list, which goes with `returns` or `prices`. With a covariance or a factor "
        "model, give the index a row of its own, and set `index` to its name in `assets`."
    )


def _from_moments(
    assets: Sequence[str] | None,
    means: Floats | None,
    covariance: Matrix,
    index: str | None,
    estimation: Estimation,
    limits: Limits,
) -> Market:
    rows = length_of(covariance, "covariance")
    count = rows if means is None else len(means)
    limits.check_assets(max(count, rows) - (index is not None))
    matrix = checked_matrix(covariance, "covariance")
    if matrix.shape != (count, count):
        beside = "" if means is None else f", but `expected_returns` has {count} values"
        raise BadInputError(
            f"`covariance` is {rows} by {matrix.shape[1]}{beside}. It must be square, with a row "
            "and a column for each asset."
        )
    names = checked_names(assets, count)
    return market_from_moments(names, means, matrix, estimation, Notes(), index=index)


def _from_factors(
    assets: Sequence[str] | None,
    means: Floats | None,
    model: FactorArrays,
    index: str | None,
    estimation: Estimation,
    limits: Limits,
) -> Market:
    count = length_of(model.loadings, "factor_model.loadings")
    limits.for_factor_model().check_assets(count - (index is not None))
    limits.check_factors(length_of(model.loadings[0], "factor_model.loadings[0]"))
    if assets is not None and len(assets) != count:
        raise BadInputError(
            f"`factor_model.loadings` has {counted(count, 'row')}, but `assets` has "
            f"{counted(len(assets), 'name')}. Give it a row for each asset and a column for each "
            "factor."
        )
    return market_from_factors(
        checked_names(assets, count),
        means,
        checked_matrix(model.loadings, "factor_model.loadings"),
        checked_matrix(model.covariance, "factor_model.covariance"),
        checked_vector(model.specific_variances, "factor_model.specific_variances"),
        model.factors,
        estimation,
        Notes(),
        index,
    )


def _from_history(
    assets: Sequence[str] | None,
    means: Floats | None,
    rows: Matrix,
    kind: HistoryKind,
    index: str | Vector | None,
    estimation: Estimation,
    limits: Limits,
) -> Market:
    limits = limits.for_history(estimation)
    limits.check_periods(length_of(rows, kind) - (kind == "prices"))
    limits.check_assets(length_of(rows[0], f"{kind}[0]") - isinstance(index, str))
    values = checked_matrix(rows, kind, gaps=True)
    periods = [f"`{kind}[{row}]`" for row in range(len(values))]
    history = History(checked_names(assets, values.shape[1]), periods, values)
    index_mean = None
    if isinstance(index, str):
        if means is not None and len(means) == len(history.assets):
            column = index_position(history.assets, index)
            means, index_mean = np.delete(means, column), float(means[column])
        history = history.with_column_as_index(index)
    elif index is not None:
        series = checked_vector(index, "index", gaps=True)
        if len(series) != len(values):
            raise BadInputError(
                f"`index` has {counted(len(series), 'value')}, but `{kind}` has "
                f"{counted(len(values), 'row')}. Give the index's {kind} for the same periods."
            )
        history = replace(history, index=IndexSeries(UNNAMED_INDEX, series))
    return market_from_history(history, kind, estimation, Notes(), means, index_mean)
