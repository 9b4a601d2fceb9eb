"""A hash table of the subsets already solved, for each point of the frontier.

A new entry overwrites whatever shares its place, so memory stays fixed however long the run.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kfolio.solvers.arrays import Floats
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.randomness import scramble
from kfolio.solvers.subset.portfolios import Portfolios

_FEWEST_BITS, _MOST_BITS = 12, 18  # of a place in the table: 64 kB to 4 MB
EXPLORED = -np.inf  # in place of a merit: the search has already gone on from this subset


class Memory(NamedTuple):
    keys: NDArray[np.uint64]
    merits: Floats


def new_memory(entries: float) -> Memory:
    size = 1 << int(min(max(math.log2(entries), _FEWEST_BITS), _MOST_BITS))
    return Memory(np.zeros(size, np.uint64), np.empty(size))


@subroutine
def key_of(point: int, table: Portfolios, row: int) -> np.uint64:
    key = scramble(np.uint64(point + 1) << np.uint64(32))
    for slot in range(table.counts[row]):
        key ^= scramble(np.uint64(table.segments[row, slot] + 1))
    return key


@subroutine
def recall(memory: Memory, key: np.uint64) -> float:
    """The subset's merit, EXPLORED, or NaN if it is not known."""
    place = key & np.uint64(len(memory.keys) - 1)
    return float(memory.merits[place]) if memory.keys[place] == key else np.nan


@subroutine
def remember(memory: Memory, key: np.uint64, merit: float) -> None:
    place = key & np.uint64(len(memory.keys) - 1)
    memory.keys[place], memory.merits[place] = key, merit
