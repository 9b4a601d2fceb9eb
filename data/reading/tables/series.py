"""What every layout of a history is brought to, and the steps that the layouts share."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import Flags, History
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.reading.tables.grid import Ints
from kfolio.data.reading.tables.header_terms import Field
from kfolio.data.reading.tables.timeline import Timeline


@dataclass(frozen=True)
class Series:
    """A history whose kind and units are not known yet, and what the file says about them.

    Unless it `is_named`, its assets are merely numbered. `says_percent` tells of a title.
    """

    history: History
    percent_signs: Flags
    timeline: Timeline | None = None
    field: Field | None = None
    is_named: bool = True
    says_percent: bool = False

    def keeping_assets(self, kept: Flags) -> "Series":
        history = self.history.keeping_assets(kept)
        return replace(self, history=history, percent_signs=self.percent_signs[kept])


def placed(
    values: Floats, slots: Ints, size: int, describe: Callable[[int], str], notes: Notes
) -> Floats:
    """An array of `size` with each value in its slot. `describe` says what a row is about."""
    rows = np.flatnonzero(~np.isnan(values))
    result = np.full(size, np.nan)
    result[slots[rows]] = values[rows]
    clashes = rows[result[slots[rows]] != values[rows]]
    if clashes.size:
        row = int(clashes[0])
        raise BadInputError(
            f"There are duplicate rows for {describe(row)}, with the different values "
            f"{values[row]:.10g} and {result[slots[row]]:.10g}. Remove or correct one."
        )
    if rows.size > (~np.isnan(result)).sum():
        notes.warn("Duplicate rows, with the same period and the same values, were read once.")
    return result
