"""A hash table of the subsets already solved, for each point of the frontier.

A new entry overwrites whatever shares its place, so memory stays fixed however long the run.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.randomness import scramble
from kfolio.solvers.subset.table import PortfolioTable


class SubsetCache(NamedTuple):
    keys: NDArray[np.uint64]
    merits: Floats


def new_cache(entries: float) -> SubsetCache:
    size = 1 << int(min(max(math.log2(entries), tuning.CACHE_BITS[0]), tuning.CACHE_BITS[1]))
    return SubsetCache(np.zeros(size, np.uint64), np.empty(size))


@subroutine
def key_of(point: int, table: PortfolioTable, row: int) -> np.uint64:
    key = scramble(np.uint64(point + 1) << np.uint64(32))
    for slot in range(table.counts[row]):
        key ^= scramble(np.uint64(table.segments[row, slot] + 1))
    return key


@subroutine
def look_up(cache: SubsetCache, key: np.uint64) -> float:
    """The subset's merit, EXPLORED, or NaN if it is not known."""
    place = key & np.uint64(len(cache.keys) - 1)
    return float(cache.merits[place]) if cache.keys[place] == key else np.nan


@subroutine
def store(cache: SubsetCache, key: np.uint64, merit: float) -> None:
    place = key & np.uint64(len(cache.keys) - 1)
    cache.keys[place], cache.merits[place] = key, merit
