"""A SplitMix64 generator whose whole state is one array cell, so that runs can be resumed."""

import numpy as np
from numpy.typing import NDArray

from kfolio.solvers.jit.decorators import subroutine

Generator = NDArray[np.uint64]


def generator(seed: int) -> Generator:
    return np.array([seed % 2**64], np.uint64)


@subroutine
def scramble(word: np.uint64) -> np.uint64:
    """A one-to-one mix in which every bit of the input moves every bit of the result."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@subroutine
def uniform(state: Generator) -> float:
    """A draw from [0, 1)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    return float(np.int64(scramble(state[0]) >> np.uint64(11))) * 2.0**-53


@subroutine
def below(state: Generator, count: int) -> int:
    """A draw from 0 … count − 1."""
    return int(uniform(state) * count)
