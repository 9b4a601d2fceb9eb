"""A market from the arrays of a request."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import History, HistoryKind, IndexSeries
from kfolio.data.estimation.moments import (
    market_from_factors,
    market_from_history,
    market_from_moments,
)
from kfolio.data.limits import DEFAULT_LIMITS, Limits
from kfolio.data.market import FactorModel, Floats, Market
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
    fields: dict[str, Any] = {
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
    if len(given) != 1:
        alone = "no figures" if means is None else "only `expected_returns`"
        raise BadInputError(
            f"`market` has {' and '.join(given) or alone}. Give it exactly one of: `covariance`, "
            "`factor_model`, `returns`, or `prices`."
        )
    if returns is not None or prices is not None:
        kind: HistoryKind = "returns" if prices is None else "prices"
        history = _history(assets, fields[kind], kind, index, limits.for_history(estimation))
        index_mean = None
        if isinstance(index, str):
            column = index_position(history.assets, index)
            if means is not None and len(means) == len(history.assets):
                means, index_mean = np.delete(means, column), float(means[column])
            history = history.with_column_as_index(column)
        return market_from_history(history, kind, estimation, Notes(), means, index_mean)
    if not isinstance(index, str | None):
        raise BadInputError(
            "`index` is a list, which goes with `returns` or `prices`. With a covariance or a "
            "factor model, give the index its own row, and set `index` to its name in `assets`."
        )
    if factor_model is not None:
        model = _factor_model(assets, factor_model, index is not None, limits)
        names = checked_names(assets, len(model.loadings))
        return market_from_factors(names, means, model, estimation, Notes(), index)
    matrix = _covariance(fields["covariance"], means, index is not None, limits)
    names = checked_names(assets, len(matrix))
    return market_from_moments(names, means, matrix, estimation, Notes(), index=index)


def _covariance(
    covariance: Matrix, means: Floats | None, has_index: bool, limits: Limits
) -> Floats:
    rows = length_of(covariance, "covariance")
    count = rows if means is None else len(means)
    limits.check_assets(max(count, rows) - has_index)
    matrix = checked_matrix(covariance, "covariance")
    if matrix.shape != (count, count):
        beside = "" if means is None else f", but `expected_returns` has {count} values"
        raise BadInputError(
            f"`covariance` is {rows} by {matrix.shape[1]}{beside}. It must be square, with a row "
            "and a column for each asset."
        )
    return matrix


def _factor_model(
    assets: Sequence[str] | None, model: FactorArrays, has_index: bool, limits: Limits
) -> FactorModel:
    count = length_of(model.loadings, "factor_model.loadings")
    limits.for_factor_model().check_assets(count - has_index)
    limits.check_factors(factors := length_of(model.loadings[0], "factor_model.loadings[0]"))
    if assets is not None and len(assets) != count:
        raise BadInputError(
            f"`factor_model.loadings` has {counted(count, 'row')}, but `assets` has "
            f"{counted(len(assets), 'name')}. Give it a row for each asset and a column for each "
            "factor."
        )
    return FactorModel(
        checked_matrix(model.loadings, "factor_model.loadings"),
        checked_matrix(model.covariance, "factor_model.covariance"),
        checked_vector(model.specific_variances, "factor_model.specific_variances"),
        checked_names(model.factors, factors, "factor"),
    )


def _history(
    assets: Sequence[str] | None,
    rows: Matrix,
    kind: str,
    index: str | Vector | None,
    limits: Limits,
) -> History:
    """An index that is named stays among the columns."""
    limits.check_periods(length_of(rows, kind) - (kind == "prices"))
    limits.check_assets(length_of(rows[0], f"{kind}[0]") - isinstance(index, str))
    values = checked_matrix(rows, kind, gaps=True)
    periods = [f"`{kind}[{row}]`" for row in range(len(values))]
    history = History(checked_names(assets, values.shape[1]), periods, values)
    if isinstance(index, str | None):
        return history
    series = checked_vector(index, "index", gaps=True)
    if len(series) != len(values):
        raise BadInputError(
            f"`index` has {counted(len(series), 'value')}, but `{kind}` has "
            f"{counted(len(values), 'row')}. Give the index's {kind} for the same periods."
        )
    return replace(history, index=IndexSeries(UNNAMED_INDEX, series))
