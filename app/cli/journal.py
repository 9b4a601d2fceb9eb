"""What a book has answered so far, kept on disk so that a second run can finish the rest."""

import hashlib
import json
import pickle
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from kfolio.terminal import say


class Entry(NamedTuple):
    """An account's rows in the file of orders, or the `reason` why it has none."""

    id: str
    fate: Literal["solved", "refused", "without a portfolio"]
    reason: str = ""
    orders: Sequence[Sequence[str]] = ()


class Journal:
    """JSON Lines: a digest of the inputs, and then the entries. With no path, it only remembers."""

    def __init__(self, path: Path | None, inputs: object) -> None:
        self._path, self.entries = path, dict[str, Entry]()
        if path is None:
            return
        heading = _digest(inputs).encode()
        # What follows the last line break was cut short.
        *lines, _ = path.read_bytes().split(b"\n") if path.exists() else [b""]
        if lines and lines[0] != heading:
            say(f"warning: {path} is from other files or flags, so the book starts again.")
            lines = []
        kept = [heading]
        for line in lines[1:]:
            with suppress(ValueError, TypeError):
                entry = Entry(*json.loads(line))
                self.entries[entry.id] = entry
                kept.append(line)
        path.write_bytes(b"\n".join([*kept, b""]))

    def add(self, entry: Entry) -> None:
        if self._path:
            with self._path.open("a", newline="") as file:
                file.write(json.dumps(entry) + "\n")
        self.entries[entry.id] = entry

    def remove(self) -> None:
        if self._path:
            self._path.unlink(missing_ok=True)


def _digest(inputs: object) -> str:
    """Not a pickle of the whole, which would depend on which equal values are one object."""

    def of_bulk(value: object) -> str:
        return hashlib.sha256(
            value if isinstance(value, bytes) else pickle.dumps(value)
        ).hexdigest()

    return of_bulk(json.dumps(inputs, default=of_bulk, sort_keys=True).encode())
