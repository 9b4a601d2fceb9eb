"""A market from the arrays of a request."""

from collections.abc import Sequence

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import History
from kfolio.data.estimation.moments import HistoryKind, market_from_history, market_from_moments
from kfolio.data.limits import DEFAULT_LIMITS, Limits
from kfolio.data.market import Market
from kfolio.data.names import checked_names
from kfolio.data.notes import Notes
from kfolio.data.options import SAMPLE_ESTIMATES, Estimation
from kfolio.data.reading.arrays import Matrix, Vector, checked_matrix, checked_vector, length_of


def market_from_arrays(
    *,
    assets: Sequence[str] | None = None,
    expected_returns: Vector | None = None,
    covariance: Matrix | None = None,
    returns: Matrix | None = None,
    prices: Matrix | None = None,
    estimation: Estimation = SAMPLE_ESTIMATES,
    limits: Limits = DEFAULT_LIMITS,
) -> Market:
    """`returns` and `prices` have a row for each period, oldest first, and None for a gap."""
    fields = {
        "expected_returns": expected_returns,
        "covariance": covariance,
        "returns": returns,
        "prices": prices,
    }
    given = [f"`{name}`" for name, value in fields.items() if value is not None]
    if len(given) == 2 and expected_returns is not None and covariance is not None:
        return _from_moments(assets, expected_returns, covariance, estimation, limits)
    if len(given) == 1 and returns is not None:
        return _from_history(assets, returns, "returns", estimation, limits)
    if len(given) == 1 and prices is not None:
        return _from_history(assets, prices, "prices", estimation, limits)
    raise BadInputError(
        f"`market` has {' and '.join(given) or 'no figures'}. Give it exactly one of: "
        "`expected_returns` with `covariance`, `returns`, or `prices`."
    )


def _from_moments(
    assets: Sequence[str] | None,
    expected_returns: Vector,
    covariance: Matrix,
    estimation: Estimation,
    limits: Limits,
) -> Market:
    count = length_of(expected_returns, "expected_returns")
    limits.check_assets(max(count, length_of(covariance, "covariance")))
    means = checked_vector(expected_returns, "expected_returns")
    matrix = checked_matrix(covariance, "covariance")
    if matrix.shape != (count, count):
        raise BadInputError(
            f"`covariance` is {len(matrix)} by {matrix.shape[1]}, but `expected_returns` has "
            f"{count} values. It must be square, with a row and a column for each asset."
        )
    return market_from_moments(checked_names(assets, count), means, matrix, estimation, Notes())


def _from_history(
    assets: Sequence[str] | None,
    rows: Matrix,
    kind: HistoryKind,
    estimation: Estimation,
    limits: Limits,
) -> Market:
    limits.check_periods(length_of(rows, kind) - (kind == "prices"))
    limits.check_assets(length_of(rows[0], f"{kind}[0]"))
    values = checked_matrix(rows, kind, gaps=True)
    periods = [f"`{kind}[{row}]`" for row in range(len(values))]
    history = History(checked_names(assets, values.shape[1]), periods, values)
    return market_from_history(history, kind, estimation, Notes())
