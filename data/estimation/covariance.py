"""Checks on a covariance or a factor model that a user supplies, and its repair."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.digits import are_single_precision, digits_of
from kfolio.data.market import FactorModel, Floats
from kfolio.data.notes import Notes
from kfolio.data.phrases import counted, quoted

# Half of what `Market` allows, which leaves the other half for the factorisation's own rounding.
DEFINITE_SLACK = 5e-12
# As a difference of correlations. Single-precision arithmetic stays within it.
SYMMETRY_TOLERANCE = 1e-6
# Round figures such as 0.04 are typed rather than rounded, so few digits excuse only this much
# of the largest eigenvalue.
MOST_FROM_ROUNDING = 1e-3
# Within these, no product or quotient of a few figures leaves the range of a float.
LARGEST = 1e60
SMALLEST = 1e-60

Subject = Literal["asset", "factor"]
_MATRIX_OF = {"asset": "`covariance`", "factor": "The factor covariance"}


def checked_covariance(
    matrix: Floats, names: Sequence[str], repair: bool, notes: Notes, of: Subject = "asset"
) -> Floats:
    """A symmetric, positive semidefinite copy of a finite square matrix."""
    check_size(matrix, "covariance")
    covariance = _symmetric(matrix, names, of)
    variances = np.diag(covariance)
    if _is_definite(covariance, DEFINITE_SLACK * variances):
        return covariance

    eigenvalues, vectors = np.linalg.eigh(covariance)
    least, largest = eigenvalues[0], eigenvalues[-1]
    slack = np.sqrt(len(matrix)) * _printed_steps(matrix)
    rounded = -least <= MOST_FROM_ROUNDING * largest and _is_definite(covariance, slack)
    if not (rounded or repair):
        raise BadInputError(_indefinite(least, variances, names, of))
    factors = vectors[:, eigenvalues > 0] * np.sqrt(eigenvalues[eigenvalues > 0])
    factors[~covariance.any(axis=1)] = 0
    clipped = gram(factors.T)
    cause = "only by the rounding of its digits" if rounded else "and was repaired"
    notes.record(least_eigenvalue=float(least))
    notes.warn(
        f"The {'factor ' if of == 'factor' else ''}covariance was indefinite {cause}: its negative "
        f"eigenvalues, the least being {least:.6g}, were clipped to 0. No entry moved by more than "
        f"{np.abs(clipped - covariance).max():.3g}."
    )
    return clipped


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


def gram(rows: Floats) -> Floats:
    """rowsᵀ·rows, exactly symmetric. Such a product is positive semidefinite up to rounding."""
    product = np.ascontiguousarray(rows.T @ rows)
    for row in range(len(product) - 1):
        product[row, row + 1 :] = product[row + 1 :, row]
    return product


def check_size(figures: Floats, field: str) -> None:
    """Refuses figures so large that their products would overflow. NaN is ignored."""
    extreme = max(np.nanmax(figures), np.nanmin(figures), key=abs)
    if not abs(extreme) <= LARGEST:
        raise BadInputError(
            f"`{field}` reaches {extreme:.3g}, and figures beyond {LARGEST:g} would overflow. "
            "Correct the value, or use larger units."
        )


def _symmetric(matrix: Floats, names: Sequence[str], of: Subject) -> Floats:
    deviations = np.sqrt(np.abs(np.diag(matrix)))
    covariance = np.empty(matrix.shape)
    for row, (across, down) in enumerate(zip(matrix, matrix.T, strict=True)):
        excess = np.abs(across - down) - SYMMETRY_TOLERANCE * deviations[row] * deviations
        column = int(excess.argmax())
        if excess[column] > 0:
            first, second = quoted(names[row]), quoted(names[column])
            raise BadInputError(
                f"{_MATRIX_OF[of]} is not symmetric: it has {across[column]:.10g} for {of}s "
                f"{first} and {second}, but {down[column]:.10g} for {second} and {first}. "
                "Make them equal."
            )
        covariance[row] = (across + down) / 2
    return covariance


def _is_definite(covariance: Floats, slack: Floats) -> bool:
    """Whether it is positive definite with `slack` on its diagonal, riskless assets aside."""
    shifted = covariance.copy()
    diagonal = np.where(covariance.any(axis=1), np.diag(covariance) + slack, 1.0)
    np.fill_diagonal(shifted, diagonal)
    try:
        return bool(np.isfinite(np.diag(np.linalg.cholesky(shifted))).all())
    except np.linalg.LinAlgError:
        return False


def _printed_steps(matrix: Floats) -> Floats:
    """The unit of each variance's last digit, whether it was rounded to decimals or to figures."""
    sample = np.concatenate([np.diag(matrix), matrix[0], matrix[-1]])
    sample = sample[sample != 0] if sample.any() else matrix[matrix != 0][:1000]
    last_place, figures = digits_of(sample)
    figures = min(figures, 7 if are_single_precision(sample) else 11)
    return np.maximum(10.0**last_place, np.abs(np.diag(matrix)) * 10.0 ** (1 - figures))


def _indefinite(least: float, variances: Floats, names: Sequence[str], of: Subject) -> str:
    worst = int(variances.argmin())
    negative = f", and {of} {quoted(names[worst])} has the negative variance {variances[worst]:g}"
    return (
        f"{_MATRIX_OF[of]} is indefinite, not positive semidefinite: its least eigenvalue is "
        f"{least:.6g}{negative if variances[worst] < 0 else ''}. Estimate it from complete "
        "periods, or set `repair` to true to clip the negative eigenvalues."
    )
