"""A market from a user's files: unpack → decode → grid → table → series → estimate."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from kfolio.data.errors import BadInputError
from kfolio.data.limits import DEFAULT_LIMITS, Limits
from kfolio.data.market import Market
from kfolio.data.notes import Notes
from kfolio.data.options import AS_DETECTED, SAMPLE_ESTIMATES, Estimation, Reading
from kfolio.data.reading.factor_files import loadings_in, market_from_parts
from kfolio.data.reading.formats.archives import unpacked
from kfolio.data.reading.formats.delimited import read_delimited
from kfolio.data.reading.formats.detect import open_file
from kfolio.data.reading.formats.document import Document, FactorDocument
from kfolio.data.reading.formats.orlib_text import (
    looks_like_orlib,
    market_from_orlib,
    numbers_in,
    read_indtrack,
)
from kfolio.data.reading.formats.text import Text
from kfolio.data.reading.history_files import market_from_raw_history
from kfolio.data.reading.named_file import NamedFile
from kfolio.data.reading.several_files import data_files, read_several
from kfolio.data.reading.side_files import (
    Given,
    about,
    refuse_index_series,
    side_grid,
    vectors_in,
    with_options_of,
)
from kfolio.data.reading.tables.covariances import market_from_matrix
from kfolio.data.reading.tables.find import find_table
from kfolio.data.reading.tables.grid import Grid
from kfolio.data.reading.tables.histories import read_history
from kfolio.data.reading.tables.matrix import read_matrix
from kfolio.data.reading.tables.raw_history import RawHistory
from kfolio.data.reading.uef import read_uef


def market_from_file(
    files: bytes | Sequence[NamedFile],
    *,
    expected_returns_file: bytes | None = None,
    uef_file: bytes | None = None,
    index_file: bytes | None = None,
    factor_covariance_file: bytes | None = None,
    specific_variances_file: bytes | None = None,
    reading: Reading = AS_DETECTED,
    estimation: Estimation = SAMPLE_ESTIMATES,
    limits: Limits = DEFAULT_LIMITS,
) -> Market:
    """Reads the files of an upload. It works in short steps, so that other threads can run."""
    notes = Notes()

    def grid(field: str, content: bytes | None) -> Grid | None:
        if content is None:
            return None
        with about(field, notes) as own:
            return side_grid(
                content, reading, limits.for_factor_model(), own, field == "index_file"
            )

    uef = None
    if (points := grid("uef_file", uef_file)) is not None:
        with about("uef_file", notes) as own:
            uef = read_uef(find_table(points, own), reading.decimal, own)
        if estimation.periods_per_year != 1:
            notes.warn("`periods_per_year` did not scale `uef_file`, which was taken as annual.")
    given = Given(
        reading,
        estimation,
        limits,
        grid("expected_returns_file", expected_returns_file),
        grid("index_file", index_file),
        grid("factor_covariance_file", factor_covariance_file),
        grid("specific_variances_file", specific_variances_file),
    )
    named = [NamedFile("", files)] if isinstance(files, bytes) else files
    market = _market(data_files(unpacked(named, limits, notes), notes), given, notes)
    return market if uef is None else replace(market, uef=uef, uef_source="supplied")


def _market(files: list[NamedFile], given: Given, notes: Notes) -> Market:
    reading, limits = given.reading, _history_limits(given)
    has_factors = given.factor_covariance is not None or given.specific_variances is not None
    if len(files) > 1:
        if has_factors or reading.kind in ("covariance", "orlib"):
            raise BadInputError("Only prices or returns can come in several files. Send one table.")
        return market_from_raw_history(read_several(files, reading, limits, notes), given, notes)
    if has_factors:
        return market_from_parts(loadings_in(files[0].content, given, notes), given, notes)
    source = open_file(files[0].content, reading, limits, notes)
    if isinstance(source, FactorDocument):
        return market_from_parts(source, given, notes)
    if isinstance(source, Text):
        if tracking := read_indtrack(source, limits, notes):
            return _from_indtrack(tracking, given, notes)
        start = islice(source.lines(limits), 10_000)
        if reading.kind == "orlib" or (reading.kind is None and looks_like_orlib(start)):
            return _from_orlib(source, given, notes)
        _refuse_early_if_too_long(source, reading, limits)
        source = Document(read_delimited(source, limits, notes))
    return _from_document(source, given, notes)


def _history_limits(given: Given) -> Limits:
    return _with_room_for_index(given.limits.for_history(given.estimation), given.reading)


def _with_room_for_index(limits: Limits, reading: Reading) -> Limits:
    """Allows one more column if one is the index, which does not count as an asset."""
    return replace(limits, max_assets=limits.max_assets + (reading.index is not None))


def _from_orlib(text: Text, given: Given, notes: Notes) -> Market:
    options = {
        "expected_returns_file": given.means is not None,
        "percent": given.reading.percent,
        "index": given.reading.index,
        "index_file": given.index is not None,
    }
    if option := next((name for name, is_set in options.items() if is_set), None):
        raise BadInputError(
            f"This OR-Library file has its own means, and no index. Leave `{option}` out."
        )
    notes.record(format="orlib")
    numbers = numbers_in(text.lines(given.limits))
    return market_from_orlib(numbers, given.estimation, given.limits, notes)


def _from_indtrack(raw: RawHistory, given: Given, notes: Notes) -> Market:
    own = raw.history.assets[0]
    if given.reading.kind in ("returns", "covariance"):
        raise BadInputError("The file is an OR-Library set of prices. Leave `kind` out.")
    if given.index is not None or (given.reading.index or own).casefold() != own:
        raise BadInputError("The file has its own index. Leave `index` and `index_file` out.")
    reading = replace(given.reading, kind="prices", index=own)
    return market_from_raw_history(raw, replace(given, reading=reading), notes)


def _refuse_early_if_too_long(text: Text, reading: Reading, limits: Limits) -> None:
    """Applies the limits to the start of a very long file, to refuse it without reading it all."""
    enough = 2 * limits.max_periods + 1000
    if next(islice(text.lines(limits), enough, None), None) is not None:
        start = find_table(read_delimited(text, limits, Notes(), most_lines=enough), Notes())
        # The start alone may be ambiguous where the whole is not.
        with suppress(BadInputError):
            read_history(start, reading, limits, Notes())


def _from_document(document: Document, given: Given, notes: Notes) -> Market:
    if given.reading.kind == "orlib":
        raise BadInputError("`kind` is orlib, but the file is not plain text. Leave `kind` out.")
    given = with_options_of(document, given)
    reading = replace(given.reading, kind=given.reading.kind or document.kind)
    given = replace(given, reading=reading)
    table = find_table(document.grid, notes)
    square = None
    if reading.kind in (None, "covariance"):
        limits = _with_room_for_index(given.limits, reading)
        certain, likely = reading.kind is not None, given.means is not None
        square = read_matrix(table, certain, reading.decimal, limits, notes, likely)
    if square is None:
        raw = read_history(table, reading, _history_limits(given), notes)
        return market_from_raw_history(raw, given, notes, document.index)
    refuse_index_series(given.index or document.index, "a covariance")
    means = document.spare_means if given.means is None else given.means
    vectors = vectors_in(means, len(square.values), reading, notes)
    return market_from_matrix(square, vectors, reading, given.estimation, notes)
