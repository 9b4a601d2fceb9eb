"""A validated market."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Market:
    """Assets with their means and covariance, all finite and in one order.

    `covariance` is C-ordered, exactly symmetric, and positive semidefinite up to rounding:
    adding 1e-11 of its diagonal makes it so. `uef` has rows of (return, variance) by rising
    return, and `uef_source` is "published" or "supplied".

    A market from the catalogue has a `key`, which is the same only for the same content. Where
    its covariance is mapped from a `.npy` file, `covariance_file` lets other processes map it
    too; the mapping here stays valid after that file is deleted.
    """

    assets: tuple[str, ...]
    expected_returns: Floats
    covariance: Floats
    periods: int | None = None
    read_as: Mapping[str, object] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    uef: Floats | None = None
    uef_source: str | None = None
    key: str | None = None
    covariance_file: Path | None = None
