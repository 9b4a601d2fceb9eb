"""An array of floats as a grid. Its numbers reach the history without ever becoming text."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from kfolio.data.market import Floats
from kfolio.data.reading.formats.typed import joined, text_of
from kfolio.data.reading.tables.grid import Grid


@dataclass(frozen=True)
class _LazyRows(Sequence[str]):
    """Finding the layout looks at a few rows, so only those are written out."""

    write: Callable[[int], str]
    lines: range

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, at: Any) -> Any:
        lines = self.lines[at]
        return replace(self, lines=lines) if isinstance(lines, range) else self.write(lines)


@dataclass(frozen=True, kw_only=True)
class _ArrayGrid(Grid):
    """Each row has its key, if there are `keys`, and then its `values`."""

    values: Floats
    keys: list[str] | None

    def column(self, column: int) -> Iterator[str]:
        if column or self.keys is None:
            return super().column(column)
        return (self.keys[row].strip() for row in self.lines - 1 - bool(self.has_header))

    def floats(self, columns: Sequence[int]) -> Floats | None:
        rows, own = self.lines - 1 - bool(self.has_header), np.array(columns) - bool(self.keys)
        return self.values[np.ix_(rows, own)] if own.min() >= 0 else None


def array_grid(header: Grid | None, keys: Sequence[object] | None, values: Floats) -> Grid:
    """The same grid as writing out every row would give. No value may be infinite."""
    top = header.rows if header else []
    texts = None if keys is None else [text_of(key) for key in keys]

    @cache
    def write(line: int) -> str:
        if (row := line - 1 - len(top)) < 0:
            return top[0]
        return joined(values[row] if texts is None else [texts[row], *values[row].tolist()])

    lines = range(1, len(top) + len(values) + 1)
    rows = _LazyRows(write, lines)
    return _ArrayGrid(
        rows, np.array(lines), has_header=bool(top), is_even=True, values=values, keys=texts
    )
