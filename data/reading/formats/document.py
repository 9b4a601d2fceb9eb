"""What a file of any format holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from kfolio.data.options import Kind
from kfolio.data.reading.tables.grid import Grid


@dataclass(frozen=True)
class Document:
    """The main grid. Formats with named parts may also give its kind, means and options.

    `means` make the grid a covariance. `spare_means` are used only if it turns out to be one.
    """

    grid: Grid
    kind: Kind | None = None
    means: Grid | None = None
    spare_means: Grid | None = None
    estimation: Mapping[str, Any] = field(default_factory=dict)
