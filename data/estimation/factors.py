"""Checks on a factor model that a user supplies."""

from collections.abc import Sequence

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.covariance import check_size, checked_covariance
from kfolio.data.market import FactorModel, Floats
from kfolio.data.names import checked_names
from kfolio.data.notes import Notes
from kfolio.data.phrases import counted, quoted


def checked_factor_model(
    assets: Sequence[str],
    loadings: Floats,
    covariance: Floats,
    specific_variances: Floats,
    factors: Sequence[str] | None,
    repair: bool,
    notes: Notes,
) -> FactorModel:
    """A copy of finite arrays whose shapes agree, and whose Σ is positive semidefinite."""
    rows, count = loadings.shape
    if rows != len(assets):
        raise BadInputError(
            f"`loadings` has {counted(rows, 'row')}, but there are {len(assets):,} assets. "
            "Give it a row for each asset and a column for each factor."
        )
    if covariance.shape != (count, count):
        raise BadInputError(
            f"The factor covariance is {len(covariance)} by {covariance.shape[1]}, but "
            f"`loadings` has {counted(count, 'column')}. It must be square, with a row and a "
            "column for each factor."
        )
    if specific_variances.shape != (rows,):
        raise BadInputError(
            f"`specific_variances` has {counted(specific_variances.size, 'value')}, but "
            f"`loadings` has {counted(rows, 'row')}. Give one for each asset."
        )
    names = checked_names(factors, count, "factor")
    for field, figures in (("loadings", loadings), ("specific_variances", specific_variances)):
        check_size(figures, field)
    if specific_variances[worst := int(specific_variances.argmin())] < 0:
        raise BadInputError(
            f"`specific_variances` has the negative value {specific_variances[worst]:g} for asset "
            f"{quoted(assets[worst])}. A variance must be at least 0."
        )
    return FactorModel(
        np.array(loadings, np.float64, order="C"),
        checked_covariance(covariance, names, repair, notes, of="factor"),
        np.array(specific_variances, np.float64),
        names,
    )
