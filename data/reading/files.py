"""A market from a user's files: decode → grid → table → series → estimate."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.moments import market_from_history
from kfolio.data.limits import DEFAULT_LIMITS, Limits
from kfolio.data.market import Market
from kfolio.data.notes import Notes
from kfolio.data.options import AS_DETECTED, SAMPLE_ESTIMATES, Estimation, Reading
from kfolio.data.reading.formats.delimited import read_delimited
from kfolio.data.reading.formats.detect import open_file
from kfolio.data.reading.formats.document import Document
from kfolio.data.reading.formats.orlib_text import looks_like_orlib, market_from_orlib, numbers_in
from kfolio.data.reading.formats.text import Text
from kfolio.data.reading.named_file import NamedFile
from kfolio.data.reading.tables.covariances import market_from_square
from kfolio.data.reading.tables.find import find_table
from kfolio.data.reading.tables.frontier import read_uef
from kfolio.data.reading.tables.grid import Grid
from kfolio.data.reading.tables.histories import read_history, read_series
from kfolio.data.reading.tables.matrix import read_square
from kfolio.data.reading.tables.moments import read_vectors


def market_from_file(
    files: bytes | Sequence[NamedFile],
    *,
    expected_returns_file: bytes | None = None,
    uef_file: bytes | None = None,
    reading: Reading = AS_DETECTED,
    estimation: Estimation = SAMPLE_ESTIMATES,
    limits: Limits = DEFAULT_LIMITS,
) -> Market:
    """Works in short steps, so a thread that calls it does not hold up the others."""
    notes = Notes()
    uef = means = None
    if uef_file is not None:
        with _about("uef_file", notes) as own:
            table = find_table(_side_grid(uef_file, reading, limits, own), own)
            uef = read_uef(table, reading.decimal, own)
        if estimation.periods_per_year != 1:
            notes.warn("`periods_per_year` did not scale `uef_file`, which was taken as annual.")
    if expected_returns_file is not None:
        with _about("expected_returns_file", notes) as own:
            means = _side_grid(expected_returns_file, reading, limits, own)

    if not isinstance(files, bytes) and len(files) > 1:
        raise BadInputError("There are several files. Send one table.")
    content = files if isinstance(files, bytes) else files[0].content
    source = open_file(content, reading, limits, notes)
    if isinstance(source, Text) and _is_orlib(source, reading, limits):
        market = _from_orlib(source, means, reading, estimation, limits, notes)
    else:
        if isinstance(source, Text):
            _refuse_early_if_too_long(source, reading, limits)
            source = Document(read_delimited(source, limits, notes))
        market = _from_document(source, means, reading, estimation, limits, notes)
    return market if uef is None else replace(market, uef=uef, uef_source="supplied")


@contextmanager
def _about(field: str, notes: Notes) -> Iterator[Notes]:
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


def _side_grid(content: bytes, reading: Reading, limits: Limits, notes: Notes) -> Grid:
    source = open_file(content, replace(reading, sheet=None), limits, notes)
    return read_delimited(source, limits, notes) if isinstance(source, Text) else source.grid


def _is_orlib(text: Text, reading: Reading, limits: Limits) -> bool:
    if reading.kind is None:
        return looks_like_orlib(islice(text.lines(limits), 10_000))
    return reading.kind == "orlib"


def _from_orlib(
    text: Text,
    means: Grid | None,
    reading: Reading,
    estimation: Estimation,
    limits: Limits,
    notes: Notes,
) -> Market:
    if means is not None or reading.percent:
        option = "percent" if means is None else "expected_returns_file"
        raise BadInputError(f"An OR-Library file has its own means. Leave `{option}` out.")
    notes.record(format="orlib")
    return market_from_orlib(numbers_in(text.lines(limits)), estimation, limits, notes)


def _refuse_early_if_too_long(text: Text, reading: Reading, limits: Limits) -> None:
    """Only a long table may have far more lines than periods, and its start shows if it is one."""
    enough = 2 * limits.max_periods + 1000
    if next(islice(text.lines(limits), enough, None), None) is not None:
        start = find_table(read_delimited(text, limits, Notes(), most_lines=enough), Notes())
        # The start alone may be ambiguous where the whole is not.
        with suppress(BadInputError):
            read_series(start, reading, limits, Notes())


def _from_document(
    document: Document,
    means: Grid | None,
    reading: Reading,
    estimation: Estimation,
    limits: Limits,
    notes: Notes,
) -> Market:
    if reading.kind == "orlib":
        raise BadInputError("`kind` is orlib, but the file is not plain text. Leave `kind` out.")
    reading = replace(reading, kind=reading.kind or document.kind)
    estimation = Estimation(**{**document.estimation, **estimation.departures()})
    means = document.means if means is None else means
    if means is not None and reading.kind not in (None, "covariance"):
        raise BadInputError(
            f"Expected returns go with a covariance, but the file holds {reading.kind}. "
            "Send no `expected_returns_file`."
        )
    table = find_table(document.grid, notes)
    square = None
    if reading.kind in (None, "covariance"):
        certain = reading.kind is not None or means is not None
        square = read_square(table, certain, reading.decimal, limits, notes)
    if square is None:
        history, kind = read_history(table, reading, limits, notes)
        return market_from_history(history, kind, estimation, notes)
    vectors = None
    means = document.spare_means if means is None else means
    if means is not None:
        with _about("expected_returns_file", notes) as own:
            vectors = read_vectors(find_table(means, own), len(square.values), reading.decimal, own)
    return market_from_square(square, vectors, reading, estimation, notes)
