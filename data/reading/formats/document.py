"""What a file of any format holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from kfolio.data.market import Floats
from kfolio.data.options import Kind
from kfolio.data.reading.tables.grid import Grid


@dataclass(frozen=True)
class Document:
    """The main grid. Formats with named parts may also give its kind, means and options.

    `spare_means` are used only if the grid turns out to be a covariance. An index is either a
    grid of its own, or the series in the main one that has `index_name`.
    """

    grid: Grid
    kind: Kind | None = None
    means: Grid | None = None
    spare_means: Grid | None = None
    estimation: Mapping[str, Any] = field(default_factory=dict)
    index: Grid | None = None
    index_name: str | None = None


@dataclass(frozen=True)
class FactorDocument:
    """A factor model's arrays, some of which may still have to come from other files.

    Loadings that `omit_zeros` do not name a factor to which no asset is exposed.
    """

    loadings: Floats
    covariance: Floats | None = None
    specific_variances: Floats | None = None
    assets: list[str] | None = None
    factors: list[str] | None = None
    means: Grid | None = None
    estimation: Mapping[str, Any] = field(default_factory=dict)
    index_name: str | None = None
    omit_zeros: bool = False
