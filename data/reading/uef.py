"""An unconstrained efficient frontier that a user supplies."""

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.covariance import check_size
from kfolio.data.market import Floats, read_only
from kfolio.data.reading.arrays import Matrix, checked_matrix

# Published frontiers are rounded, and are flat at their least risky end.
VARIANCE_TOLERANCE = 1e-6


def checked_uef(points: Matrix, field: str = "uef") -> Floats:
    """Distinct rows of (return, variance) by rising return, from such rows in any order."""
    uef = checked_matrix(points, field)
    if uef.shape[1] != 2:
        raise BadInputError(
            f"`{field}` has {uef.shape[1]} values in each point. Give [return, variance] pairs."
        )
    check_size(uef, field)
    if uef[:, 1].min() < 0:
        raise BadInputError(
            f"`{field}` has the negative variance {uef[:, 1].min():g}. "
            "Give [return, variance] pairs, in that order."
        )
    uef = uef[np.lexsort((uef[:, 1], uef[:, 0]))]
    uef = uef[np.diff(uef[:, 0], prepend=-np.inf) > 0]
    if len(uef) < 2:
        raise BadInputError(f"`{field}` needs at least two points with different returns.")
    falls = np.flatnonzero(uef[1:, 1] < uef[:-1, 1] * (1 - VARIANCE_TOLERANCE))
    if falls.size:
        lower, higher = uef[falls[-1]].tolist(), uef[falls[-1] + 1].tolist()
        raise BadInputError(
            f"`{field}` is not an efficient frontier: the point {higher} has more return and less "
            f"variance than {lower}. Remove the dominated points."
        )
    uef[:, 1] = np.maximum.accumulate(uef[:, 1])
    return read_only(uef)
