"""The files that go beside the main one: means, an index, a frontier, a factor model's parts."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.options import Estimation, Reading
from kfolio.data.phrases import named
from kfolio.data.reading.formats.archives import unpacked
from kfolio.data.reading.formats.detect import document_in
from kfolio.data.reading.formats.document import Document, FactorDocument
from kfolio.data.reading.named_file import NamedFile
from kfolio.data.reading.tables.find import find_table
from kfolio.data.reading.tables.grid import Grid
from kfolio.data.reading.tables.moments import Vectors, read_vectors


@dataclass(frozen=True)
class Given:
    """All that bears on the main file: the options, and the grids of the files beside it."""

    reading: Reading
    estimation: Estimation
    limits: Limits
    means: Grid | None
    index: Grid | None
    factor_covariance: Grid | None
    specific_variances: Grid | None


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


def side_grid(
    content: bytes, reading: Reading, limits: Limits, notes: Notes, is_market: bool = False
) -> Grid:
    files = unpacked([NamedFile("", content)], limits, notes)
    if len(files) > 1:
        raise BadInputError(f"The archive holds {named([f.name for f in files])}. Send one table.")
    own = replace(reading, sheet=None, index=None)
    return document_in(files[0].content, own, limits, notes, is_market).grid


def with_options_of(document: Document | FactorDocument, given: Given) -> Given:
    """What a file says of itself gives way to the options and the other files."""
    reading, estimation = given.reading, given.estimation.departures()
    own_index = document.index_name if given.index is None else None
    return replace(
        given,
        reading=replace(reading, index=reading.index or own_index),
        estimation=Estimation(**{**document.estimation, **estimation}),
        means=document.means if given.means is None else given.means,
    )


def vectors_in(means: Grid | None, count: int, reading: Reading, notes: Notes) -> Vectors | None:
    if means is None:
        return None
    with about("expected_returns_file", notes) as own:
        return read_vectors(find_table(means, own), count, reading.decimal, own)


def refuse_index_series(index: Grid | None, what: str) -> None:
    if index is not None:
        raise BadInputError(
            f"An index's series goes with prices or returns, but the file is {what}. Give the "
            "index a row of its own there, and set `index` to its name."
        )
