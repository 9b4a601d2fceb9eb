"""A market from a user's files: unpack → decode → grid → table → series → estimate."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import History
from kfolio.data.estimation.moments import HistoryKind, market_from_factors, market_from_history
from kfolio.data.limits import DEFAULT_LIMITS, Limits
from kfolio.data.market import Market
from kfolio.data.names import checked_names
from kfolio.data.notes import Notes
from kfolio.data.options import AS_DETECTED, SAMPLE_ESTIMATES, Estimation, Reading
from kfolio.data.reading.formats.archives import unpacked
from kfolio.data.reading.formats.delimited import read_delimited
from kfolio.data.reading.formats.detect import open_file
from kfolio.data.reading.formats.document import Document, FactorDocument
from kfolio.data.reading.formats.numpy_files import NPY_MARK, loadings_in_npy
from kfolio.data.reading.formats.orlib_text import (
    looks_like_orlib,
    market_from_orlib,
    numbers_in,
    read_indtrack,
)
from kfolio.data.reading.formats.text import Text
from kfolio.data.reading.named_file import NamedFile
from kfolio.data.reading.several_files import data_files, read_several
from kfolio.data.reading.side_files import about, side_grid
from kfolio.data.reading.tables.covariances import market_from_square
from kfolio.data.reading.tables.factors import (
    read_loadings,
    with_covariance,
    with_specific_variances,
)
from kfolio.data.reading.tables.find import find_table
from kfolio.data.reading.tables.frontier import read_uef
from kfolio.data.reading.tables.grid import Grid
from kfolio.data.reading.tables.histories import history_of, read_series
from kfolio.data.reading.tables.indices import history_with_column, index_for
from kfolio.data.reading.tables.matrix import read_square
from kfolio.data.reading.tables.moments import Vectors, means_for, read_vectors
from kfolio.data.reading.tables.non_assets import warn_of_indices
from kfolio.data.reading.tables.series import Series


@dataclass(frozen=True)
class _Input:
    """All that bears on the main file: the options, and the grids of the files beside it."""

    reading: Reading
    estimation: Estimation
    limits: Limits
    means: Grid | None
    index: Grid | None
    factor_covariance: Grid | None
    specific_variances: Grid | None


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
    """Works in short steps, so a thread that calls it does not hold up the others."""
    notes = Notes()

    def grid(field: str, content: bytes | None) -> Grid | None:
        if content is None:
            return None
        with about(field, notes) as own:
            return side_grid(content, reading, limits.for_factor_model(), own)

    uef = None
    if (points := grid("uef_file", uef_file)) is not None:
        with about("uef_file", notes) as own:
            uef = read_uef(find_table(points, own), reading.decimal, own)
        if estimation.periods_per_year != 1:
            notes.warn("`periods_per_year` did not scale `uef_file`, which was taken as annual.")
    given = _Input(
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


def _market(files: list[NamedFile], given: _Input, notes: Notes) -> Market:
    reading, limits = given.reading, _history_limits(given)
    has_factors = given.factor_covariance is not None or given.specific_variances is not None
    if len(files) > 1:
        if has_factors or reading.kind in ("covariance", "orlib"):
            raise BadInputError("Only prices or returns can come in several files. Send one table.")
        return _from_series(read_several(files, reading, limits, notes), given, notes)
    if has_factors:
        return _from_factors(_loadings(files[0].content, given, notes), given, notes)
    source = open_file(files[0].content, reading, limits, notes)
    if isinstance(source, FactorDocument):
        return _from_factors(source, given, notes)
    if isinstance(source, Text):
        if tracking := read_indtrack(source, limits, notes):
            return _from_indtrack(tracking, given, notes)
        if _is_orlib(source, reading, limits):
            return _from_orlib(source, given, notes)
        _refuse_early_if_too_long(source, reading, limits)
        source = Document(read_delimited(source, limits, notes))
    return _from_document(source, given, notes)


def _history_limits(given: _Input) -> Limits:
    """An index among the columns is no asset, so one more is let in until it is taken out."""
    limits = given.limits.for_history(given.estimation)
    return replace(limits, max_assets=limits.max_assets + (given.reading.index is not None))


def _is_orlib(text: Text, reading: Reading, limits: Limits) -> bool:
    if reading.kind is None:
        return looks_like_orlib(islice(text.lines(limits), 10_000))
    return reading.kind == "orlib"


def _from_orlib(text: Text, given: _Input, notes: Notes) -> Market:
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


def _from_indtrack(series: Series, given: _Input, notes: Notes) -> Market:
    own = series.history.assets[0]
    if given.index is not None or (given.reading.index or own).casefold() != own:
        raise BadInputError("The file has its own index. Leave `index` and `index_file` out.")
    reading = replace(given.reading, kind="prices", index=own)
    return _from_series(series, replace(given, reading=reading), notes)


def _refuse_early_if_too_long(text: Text, reading: Reading, limits: Limits) -> None:
    """Only a long table may have far more lines than periods, and its start shows if it is one."""
    enough = 2 * limits.max_periods + 1000
    if next(islice(text.lines(limits), enough, None), None) is not None:
        start = find_table(read_delimited(text, limits, Notes(), most_lines=enough), Notes())
        # The start alone may be ambiguous where the whole is not.
        with suppress(BadInputError):
            read_series(start, reading, limits, Notes())


def _with_options_of(document: Document | FactorDocument, given: _Input) -> _Input:
    """What a file says of itself gives way to the options and the other files."""
    reading, estimation = given.reading, given.estimation.departures()
    own_index = document.index_name if given.index is None else None
    return replace(
        given,
        reading=replace(reading, index=reading.index or own_index),
        estimation=Estimation(**{**document.estimation, **estimation}),
        means=document.means if given.means is None else given.means,
    )


def _from_document(document: Document, given: _Input, notes: Notes) -> Market:
    if given.reading.kind == "orlib":
        raise BadInputError("`kind` is orlib, but the file is not plain text. Leave `kind` out.")
    given = _with_options_of(document, given)
    reading = replace(given.reading, kind=given.reading.kind or document.kind)
    given = replace(given, reading=reading)
    table = find_table(document.grid, notes)
    square = None
    if reading.kind in (None, "covariance"):
        limits = replace(given.limits, max_assets=given.limits.max_assets + bool(reading.index))
        certain, likely = reading.kind is not None, given.means is not None
        square = read_square(table, certain, reading.decimal, limits, notes, likely)
    if square is None:
        series = read_series(table, reading, _history_limits(given), notes)
        return _from_series(series, given, notes, document.index)
    _refuse_index_series(given.index or document.index, "a covariance")
    means = document.spare_means if given.means is None else given.means
    vectors = _vectors(means, len(square.values), reading, notes)
    return market_from_square(square, vectors, reading, given.estimation, notes)


def _from_series(
    series: Series, given: _Input, notes: Notes, own_index: Grid | None = None
) -> Market:
    """`own_index` is a sheet or a list in the same file."""
    history, kind = _history(series, given, own_index, notes)
    given.limits.for_history(given.estimation).check_assets(len(history.assets))
    if history.index:
        notes.record(index=history.index.name)
    warn_of_indices(history.assets, notes)
    means = index_mean = None
    if vectors := _vectors(given.means, len(history.assets), given.reading, notes):
        assert vectors.means
        index = [history.index.name] if history.index and vectors.means.labels else []
        names = [*history.assets, *index]
        if not series.is_named and len(vectors.means.values) == len(history.assets):
            index, names = [], names[: len(history.assets)]
        means = means_for(vectors.means, names, len(names), given.reading, notes, "history", *index)
        if index:
            means, index_mean = means[:-1], None if np.isnan(means[-1]) else float(means[-1])
    return market_from_history(history, kind, given.estimation, notes, means, index_mean)


def _history(
    series: Series, given: _Input, own_index: Grid | None, notes: Notes
) -> tuple[History, HistoryKind]:
    reading, limits = given.reading, given.limits
    if reading.percent and given.means is not None and reading.kind == "prices":
        reading = replace(reading, percent=None)  # It is then about the means alone.
    field, apart = ("index", own_index) if given.index is None else ("index_file", given.index)
    if reading.index and (apart is None or reading.index in series.history.assets):
        if given.index is None:
            return history_with_column(series, reading.index, reading, limits, notes)
        raise BadInputError(
            "`index` names a column of `file`, and `index_file` is sent too. Keep one."
        )
    history, kind = history_of(series, reading, limits, notes)
    if apart is None:
        return history, kind
    with about(field, notes) as own:
        index = read_series(find_table(apart, own), replace(reading, kind=None), limits, own)
        return replace(history, index=index_for(series, kind, index, reading, limits, own)), kind


def _loadings(content: bytes, given: _Input, notes: Notes) -> FactorDocument:
    limits = given.limits.for_factor_model()
    if content.startswith(NPY_MARK):
        return loadings_in_npy(content, limits, notes)
    source = open_file(content, given.reading, limits, notes)
    if isinstance(source, FactorDocument):
        return source
    grid = read_delimited(source, limits, notes) if isinstance(source, Text) else source.grid
    return read_loadings(find_table(grid, notes), given.reading, limits, notes)


def _from_factors(model: FactorDocument, given: _Input, notes: Notes) -> Market:
    given = _with_options_of(model, given)
    reading, limits = given.reading, given.limits.for_factor_model()
    if reading.kind is not None:
        raise BadInputError(f"`kind` is {reading.kind}, but this is a factor model. Leave it out.")
    _refuse_index_series(given.index, "a factor model")
    if given.factor_covariance is not None:
        with about("factor_covariance_file", notes) as own:
            table = find_table(given.factor_covariance, own)
            limits.check_factors(len(table.body))
            square = read_square(table, True, reading.decimal, limits, own)
            assert square
            model = with_covariance(model, square, own)
    if given.specific_variances is not None:
        with about("specific_variances_file", notes) as own:
            table = find_table(given.specific_variances, own)
            model = with_specific_variances(model, table, reading, own)
    covariance, specific = model.covariance, model.specific_variances
    if covariance is None or specific is None:
        lacking = "factor_covariance" if covariance is None else "specific_variances"
        raise BadInputError(
            f"A factor model needs its {lacking.replace('_', ' ')} too. Send `{lacking}_file`."
        )
    if reading.percent:
        covariance = covariance / 100**2
        specific = specific / 100**2 if given.specific_variances is None else specific
    count, factors = model.loadings.shape
    limits.check_assets(count - (reading.index is not None))
    limits.check_factors(factors)
    names, means = model.assets, None
    if vectors := _vectors(given.means, count, reading, notes):
        assert vectors.means
        means = means_for(
            vectors.means, names, count, reading, notes, "table of loadings", reading.index
        )
        names = names or vectors.means.labels
    assets = checked_names(names, count)
    return market_from_factors(
        assets,
        means,
        model.loadings,
        covariance,
        specific,
        model.factors,
        given.estimation,
        notes,
        reading.index,
    )


def _vectors(means: Grid | None, count: int, reading: Reading, notes: Notes) -> Vectors | None:
    if means is None:
        return None
    with about("expected_returns_file", notes) as own:
        return read_vectors(find_table(means, own), count, reading.decimal, own)


def _refuse_index_series(index: Grid | None, what: str) -> None:
    if index is not None:
        raise BadInputError(
            f"An index's series goes with prices or returns, but the file is {what}. Give the "
            "index a row of its own there, and set `index` to its name."
        )
