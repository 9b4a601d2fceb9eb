"""A matrix and its means become a market, once they are aligned and in the same units."""

from dataclasses import replace

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.moments import market_from_moments
from kfolio.data.estimation.plausibility import has_unit_diagonal, looks_like_correlations
from kfolio.data.market import Floats, Market
from kfolio.data.names import checked_names
from kfolio.data.notes import Notes
from kfolio.data.options import Estimation, Reading
from kfolio.data.reading.tables.header_terms import are_positions
from kfolio.data.reading.tables.labels import matches
from kfolio.data.reading.tables.matrix import LabelledMatrix
from kfolio.data.reading.tables.moments import (
    LARGEST_VOLATILITY,
    LabelledVector,
    Vectors,
    aligned,
    in_fractions,
)
from kfolio.data.reading.tables.non_assets import warn_of_indices


def market_from_matrix(
    square: LabelledMatrix,
    extra: Vectors | None,
    reading: Reading,
    estimation: Estimation,
    notes: Notes,
) -> Market:
    """`extra` has the means and volatilities of a second file, which override the table's own."""
    count = len(square.values)
    if extra and square.beside.means:
        notes.warn("The means beside the covariance gave way to `expected_returns_file`.")

    def figures(
        inside: LabelledVector | None, outside: LabelledVector | None, what: str
    ) -> LabelledVector | None:
        vector = outside or (inside and replace(inside, labels=square.assets))
        own = notes if outside else Notes()
        return vector and aligned(vector, square.assets, count, what, own, index=reading.index)

    extra = extra or Vectors()
    units = means = None
    percent = bool(reading.percent)
    if has_unit_diagonal(square.values):
        if risks := figures(square.beside.volatilities, extra.volatilities, "volatilities"):
            units = in_fractions(risks, reading.percent, LARGEST_VOLATILITY, notes)
            percent |= units is not risks.values
        _check_correlations(square.values, units, reading, notes)
    if given := figures(square.beside.means, extra.means, "expected returns"):
        deviations = np.sqrt(np.abs(np.diag(square.values))) if units is None else units
        # As fractions, volatilities stay below 100%, and means not far above the largest.
        is_large = percent or np.median(deviations) > LARGEST_VOLATILITY
        largest = 0.0 if is_large else min(1.0, 1.5 * float(deviations.max()))
        means = in_fractions(given, reading.percent, largest, notes)
        percent |= means is not given.values
    if units is None and percent and _is_in_percent_squared(square.values, means):
        notes.record(covariance_in="percent squared")
        units = np.full(count, 0.01)
    notes.record(percent=percent)
    assets = checked_names(_names(square, extra), count)
    if reading.index is None:
        scale = 1 if units is None else units
        warn_of_indices(assets, lambda: scale * np.sqrt(np.abs(np.diag(square.values))), notes)
    return market_from_moments(
        assets, means, square.values, estimation, notes, units, reading.index
    )


def _check_correlations(
    matrix: Floats, volatilities: Floats | None, reading: Reading, notes: Notes
) -> None:
    if volatilities is not None and volatilities.min() < 0:
        raise BadInputError(f"A volatility is {volatilities.min():g}, but none can be negative.")
    if volatilities is not None:
        notes.record(matrix="correlations")
    elif reading.kind is None and looks_like_correlations(matrix):
        raise BadInputError(
            "The matrix has 1 all along its diagonal, so it looks like correlations. Add a column "
            "labelled volatility to it or to `expected_returns_file`. If it is a covariance after "
            "all, set `kind` to covariance."
        )


def _is_in_percent_squared(matrix: Floats, means: Floats | None) -> bool:
    """Compares variances with means. Their true ratio is near 1, so 10,000 times it stands out."""
    return means is None or bool(np.median(np.diag(matrix)) > 30 * np.nanmedian(np.abs(means)))


def _names(square: LabelledMatrix, extra: Vectors) -> list[str] | None:
    labels = extra.means.labels if extra.means else None
    if square.assets and labels and matches(square.assets, labels):
        return square.assets
    usable = [names for names in (square.assets, labels) if names and all(names)]
    return min(usable, key=are_positions, default=None)
