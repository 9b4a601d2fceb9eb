"""What one point's proof needs from the rest of the solve."""

from collections.abc import Generator
from contextlib import AbstractContextManager
from typing import Protocol

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.proof.cells import Cells


class Context(Protocol):
    highest_gain: float

    @property
    def cells(self) -> Cells: ...
    @property
    def deadline(self) -> Floats: ...
    def cutoff(self, point: int) -> float: ...
    def incumbent(self, point: int) -> tuple[Ints, Floats]: ...
    def offer(self, point: int, segments: Ints, weights: Floats) -> int: ...  # steps it took
    def diagonal_for(
        self, assets: Ints, priorities: Floats
    ) -> Generator[int, None, Floats | None]: ...
    def has_time(self, seconds: float) -> bool: ...  # for work that cannot be cut short
    def tree_memory(self) -> int: ...
    def unlocked(self) -> AbstractContextManager[None]: ...
