"""The files that go beside the main one: means, an index, a frontier, a factor model's parts."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.phrases import named
from kfolio.data.reading.formats.archives import unpacked
from kfolio.data.reading.formats.detect import document_in
from kfolio.data.reading.named_file import NamedFile
from kfolio.data.reading.tables.grid import Grid


@contextmanager
def about(field: str, notes: Notes) -> Iterator[Notes]:
    """Notes for a second file, whose guesses, warnings and errors carry its name."""
    own = Notes()
    try:
        yield own
    except BadInputError as error:
        raise BadInputError(f"In `{field}`: {error}") from None
    earlier = notes.read_as.get(field)
    notes.record(**{field: (earlier if isinstance(earlier, dict) else {}) | own.read_as})
    for warning in own.warnings:
        notes.warn(f"In `{field}`: {warning}")


def side_grid(content: bytes, reading: Reading, limits: Limits, notes: Notes) -> Grid:
    files = unpacked([NamedFile("", content)], limits, notes)
    if len(files) > 1:
        raise BadInputError(f"The archive holds {named([f.name for f in files])}. Send one table.")
    own = replace(reading, sheet=None, index=None)
    return document_in(files[0].content, own, limits, notes).grid
