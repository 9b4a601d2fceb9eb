"""The form that every layout of a history is brought to, and the pivot that layouts share."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import Flags, History
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.reading.tables.grid import Ints
from kfolio.data.reading.tables.header_terms import DataField
from kfolio.data.reading.tables.timeline import Timeline


@dataclass(frozen=True)
class RawHistory:
    """A history not yet known to be prices or returns, with the file's hints about that.

    `is_named` is false if the assets are only numbered. `says_percent` is true if a title does.
    """

    history: History
    percent_signs: Flags
    timeline: Timeline | None = None
    field: DataField | None = None
    is_named: bool = True
    says_percent: bool = False

    def keeping_assets(self, kept: Flags) -> "RawHistory":
        history = self.history.keeping_assets(kept)
        return replace(self, history=history, percent_signs=self.percent_signs[kept])


def pivoted(
    values: Floats,
    cells: tuple[Ints, Ints],
    shape: tuple[int, int],
    describe: Callable[[int], str],
    notes: Notes,
) -> Floats:
    """A matrix with each value in its cell, and NaN elsewhere. `describe` names a value's cell."""
    known = np.flatnonzero(~np.isnan(values))
    matrix = np.full(shape, np.nan)
    matrix[cells[0][known], cells[1][known]] = values[known]
    kept = matrix[cells]
    if (clashes := known[kept[known] != values[known]]).size:
        at = int(clashes[0])
        raise BadInputError(
            f"There are duplicate rows for {describe(at)}, with the different values "
            f"{values[at]:.10g} and {kept[at]:.10g}. Remove or correct one."
        )
    if known.size > (~np.isnan(matrix)).sum():
        notes.warn("Duplicate rows, with the same period and the same values, were read once.")
    return matrix
