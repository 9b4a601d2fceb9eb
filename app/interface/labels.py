"""A request names assets by text. A caller's own labels may be numbers, tuples or anything."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from kfolio.data.reading.formats.typed import text_of
from kfolio.interface.extras import is_pandas_gap


def name_of(label: object) -> str:
    if isinstance(label, tuple):
        # As pandas flattens ("Close", "AAPL"), which the readers of tables take apart.
        return "('" + "', '".join(name_of(part).strip() for part in label) + "')"
    if is_pandas_gap(label):
        return ""
    return text_of(label.item() if isinstance(label, np.generic) else label)


class Labels:
    """Maps the caller's labels to names and back. `order` has the assets' names, if known."""

    def __init__(
        self, named: Iterable[tuple[str, Hashable]] = (), order: Sequence[str] | None = None
    ) -> None:
        """Of two labels with one name, the later counts."""
        self._labels = dict(named)
        self._names = {label: name for name, label in self._labels.items()}
        self.order = order

    def in_order(self, order: Sequence[str]) -> "Labels":
        return Labels(self._labels.items(), order)

    def name(self, label: Hashable) -> str:
        return self._names.get(label) or name_of(label)

    def label(self, name: str) -> Any:
        return self._labels.get(name, name)
