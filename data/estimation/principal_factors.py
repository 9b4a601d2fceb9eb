"""Statistical factors: a history's principal components, and what each asset has left over."""

import numpy as np

from kfolio.data.estimation.blend import blend_of
from kfolio.data.market import FactorModel, Floats
from kfolio.data.notes import Notes

# A share of a variance that is this small is what rounding leaves of 0.
NO_RESIDUAL = 1e-20
_COLUMNS_AT_ONCE = 1024


def principal_factors(root: Floats, count: int, notes: Notes) -> tuple[FactorModel, Floats]:
    """The model of the covariance RᵀR, and the factors' series U, which are orthonormal.

    R = U·Bᵀ + E, with B = RᵀU. So each factor has a variance of 1, and the specific variances
    are the squared lengths of E's columns.
    """
    series = _leading_series(root, count)
    loadings = root.T @ series
    # A component's sign is arbitrary. This one makes the first factor rise with the market.
    signs = np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)
    series, loadings = series * signs, loadings * signs
    variances, specific = np.einsum("ti,ti->i", root, root), np.empty(len(loadings))
    for start in range(0, len(loadings), _COLUMNS_AT_ONCE):
        block = slice(start, start + _COLUMNS_AT_ONCE)
        specific[block] = np.square(root[:, block] - series @ loadings[block].T).sum(axis=0)
    specific[specific <= NO_RESIDUAL * variances] = 0
    if variances.any():
        notes.record(variance_explained=float(1 - specific.sum() / variances.sum()))
    if variances.any() and not specific.any():
        notes.warn(
            f"`statistical_factors` is {count:,}, which leaves no specific risk, so the model is "
            "just the sample covariance. Use fewer."
        )
    names = tuple(f"PC{number}" for number in range(1, count + 1))
    return FactorModel(loadings, np.eye(count), specific, names), series


def index_risk(
    index: Floats, root: Floats, model: FactorModel, series: Floats
) -> tuple[float, Floats]:
    """The index's variance, and its covariances with the assets, under the model.

    It is y = U·β + E·b + e, for its own loadings β and its blend b. So the tracking variance of
    w is |Bᵀw − β|² + (w − b)ᵀD(w − b) + |e|².
    """
    loadings, blend = index @ series, blend_of(index, root)
    unblended = index - root @ blend
    left = unblended - series @ (unblended @ series)
    specific = model.specific_variances * blend
    variance = loadings @ loadings + blend @ specific + left @ left
    return float(variance), model.loadings @ loadings + specific


def _leading_series(root: Floats, count: int) -> Floats:
    """The leading left singular vectors, from the smaller of RRᵀ and RᵀR.

    That is never larger than R itself. Beyond R's rank, the columns are 0.
    """
    if len(root) <= root.shape[1]:
        leading = np.linalg.eigh(root @ root.T)[1][:, ::-1][:, :count]
    else:
        leading = np.linalg.qr(root @ np.linalg.eigh(root.T @ root)[1][:, ::-1][:, :count])[0]
    return np.asarray(np.pad(leading, [(0, 0), (0, count - leading.shape[1])]), np.float64)
