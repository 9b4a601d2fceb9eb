"""Checks on a factor model that a user supplies."""

from collections.abc import Sequence

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.covariance import check_size, checked_covariance
from kfolio.data.market import FactorModel
from kfolio.data.notes import Notes
from kfolio.data.phrases import counted, quoted


def checked_factor_model(
    assets: Sequence[str], model: FactorModel, repair: bool, notes: Notes
) -> FactorModel:
    """A copy whose shapes agree and whose Σ is positive semidefinite. The arrays must be finite."""
    loadings, covariance, specific = model.loadings, model.covariance, model.specific_variances
    rows, count = loadings.shape
    if covariance.shape != (count, count):
        raise BadInputError(
            f"The factor covariance is {len(covariance)} by {covariance.shape[1]}, but "
            f"`loadings` has {counted(count, 'column')}. It must be square, with a row and a "
            "column for each factor."
        )
    if specific.shape != (rows,):
        raise BadInputError(
            f"`specific_variances` has {counted(specific.size, 'value')}, but "
            f"`loadings` has {counted(rows, 'row')}. Give one for each asset."
        )
    for field, figures in (("loadings", loadings), ("specific_variances", specific)):
        check_size(figures, field)
    if specific[worst := int(specific.argmin())] < 0:
        raise BadInputError(
            f"`specific_variances` has the negative value {specific[worst]:g} for asset "
            f"{quoted(assets[worst])}. A variance must be at least 0."
        )
    return FactorModel(
        np.array(loadings, np.float64, order="C"),
        checked_covariance(covariance, model.factors, repair, notes, of="factor"),
        np.array(specific, np.float64),
        model.factors,
    )
