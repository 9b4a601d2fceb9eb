"""From the asset names in a request to positions in its market."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from kfolio.data.market import Floats
from kfolio.request.errors import RequestError, field_of, nearest, shown

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class AssetIndex:
    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names

    @cached_property
    def _position(self) -> dict[str, int]:
        return dict(zip(self.names, range(len(self.names)), strict=True))

    def __contains__(self, name: str) -> bool:
        return name in self._position

    def positions(self, names: Iterable[str], field: str) -> Ints:
        try:
            return np.array([self._position[name] for name in names], np.int64)
        except KeyError as error:
            unknown = error.args[0]
        raise RequestError(
            f"{field} names {shown(unknown)}, which is not an asset of this market. "
            f"The nearest name is {shown(nearest(unknown, self.names))}.",
            field_of(field),
        )

    def flags(self, names: Iterable[str] | None, field: str) -> Flags:
        flags = np.zeros(len(self.names), np.bool_)
        flags[self.positions(names or (), field)] = True
        return flags

    def weights(self, weights: Mapping[str, float], field: str) -> Floats:
        vector = np.zeros(len(self.names))
        vector[self.positions(weights, field)] = list(weights.values())
        return vector

    def named(self, flags: Flags) -> list[str]:
        return [self.names[position] for position in np.flatnonzero(flags)]
