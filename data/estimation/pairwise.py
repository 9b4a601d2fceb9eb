"""A covariance from histories of unequal length: each entry from the periods its pair shares."""

from collections.abc import Sequence

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.covariance import gram
from kfolio.data.estimation.history import Flags
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.phrases import counted, quoted

# Eigenvalues of a correlation matrix that are this near 0, beside the largest, are rounding.
ZERO_EIGENVALUE = 1e-13
# With fewer, a correlation's standard error is above 0.2.
FEW_SHARED_PERIODS = 25


def shared_periods(present: Flags, names: Sequence[str], notes: Notes) -> Floats:
    """For each pair of series, how many periods both have. A pair with under 2 is refused."""
    shared = gram(present.astype(np.float64))
    first, second = divmod(int(shared.argmin()), len(shared))
    fewest = int(shared[first, second])
    if first == second:
        first, second = sorted((first, (first + 1) % len(shared)))
    pair = f"{quoted(names[first])} and {quoted(names[second])}"
    if fewest < 2:
        others = int(np.count_nonzero(shared < 2)) // 2 - 1
        raise BadInputError(
            f"`missing` is pairwise, but {pair} have {'only 1' if fewest else 'no'} shared "
            f"period{'' if fewest else 's'} of returns, and a covariance needs 2."
            + (f" The same goes for {counted(others, 'other pair')}." if others else "")
            + " Remove one of the two, or set `missing` to drop_assets."
        )
    notes.record(fewest_shared_periods=fewest)
    if fewest < min(FEW_SHARED_PERIODS, len(present) / 2):
        notes.warn(f"{pair} share only {fewest} periods, so their covariance is a rough figure.")
    return shared


def pairwise_covariance(deviations: Floats, present: Flags, shared: Floats) -> Floats:
    """(Σ xᵢxⱼ − Σ xᵢ·Σ xⱼ / n) / (n − 1) over each pair's n periods. A gap's deviation is 0."""
    sums = deviations.T @ present.astype(np.float64)
    covariance = gram(deviations)
    for row, entries in enumerate(covariance):
        entries -= sums[row] * sums[:, row] / shared[row]
        entries /= shared[row] - 1
    return covariance


def repaired_root(covariance: Floats, names: Sequence[str], notes: Notes) -> Floats:
    """R, such that RᵀR is the covariance made positive semidefinite.

    The correlations' negative eigenvalues are clipped, and the diagonal is scaled back to 1. So
    each series keeps its variance, and a calm one is not swamped by the repair of wild ones.
    """
    volatilities = np.sqrt(np.maximum(np.diag(covariance), 0))
    divisors = np.where(volatilities > 0, volatilities, 1)
    correlations = covariance / divisors / divisors[:, None]
    eigenvalues, vectors = np.linalg.eigh(correlations)
    zero = ZERO_EIGENVALUE * eigenvalues[-1]
    kept = eigenvalues > zero
    root = (vectors[:, kept] * np.sqrt(eigenvalues[kept])).T
    del vectors
    root *= (volatilities > 0) / np.where(volatilities > 0, np.linalg.norm(root, axis=0), 1)
    largest = 0.0
    if eigenvalues[0] < -zero:
        correlations -= root.T @ root
        changes = np.abs(correlations, out=correlations)
        first, second = sorted(divmod(int(changes.argmax()), len(changes)))
        largest, mean = float(changes.max()), changes.sum() / (changes.size - len(changes))
        notes.warn(
            "The pairwise covariance was not positive semidefinite, and was repaired. That "
            f"changed no variance, and changed correlations by {mean:.2g} on average and by "
            f"{largest:.2g} at most, for {quoted(names[first])} and {quoted(names[second])}."
        )
    notes.record(largest_correlation_repair=largest)
    return np.ascontiguousarray(root * volatilities)
