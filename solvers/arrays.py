"""Array types, and the one form in which arrays reach compiled code."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Reals = TypeVar("Reals", Floats, Singles)


def frozen(values: ArrayLike) -> Floats:
    """A read-only, C-ordered float64 view, copied only if need be.

    Numba compiles anew for each dtype, layout and write flag, so inputs all take this form.
    """
    view = np.require(values, np.float64, ["C", "A", "E"]).view()
    view.flags.writeable = False
    return view
