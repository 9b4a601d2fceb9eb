"""How finely figures were printed, which tells how far rounding can have moved them."""

from decimal import Decimal

import numpy as np

from kfolio.data.market import Floats


def digits_of(figures: Floats) -> tuple[int, int]:
    """The power of ten of the last place that any figure uses, and the most significant digits."""
    printed = [Decimal(repr(figure)).normalize().as_tuple() for figure in figures.tolist()]
    last_place = min(int(number.exponent) for number in printed)
    return last_place, max(len(number.digits) for number in printed)


def are_single_precision(figures: Floats) -> bool:
    with np.errstate(over="ignore"):
        return bool((figures.astype(np.float32) == figures).all())
