"""A market from a history, with any index and means that go with it."""

from dataclasses import replace

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import History, HistoryKind
from kfolio.data.estimation.moments import market_from_history
from kfolio.data.market import Floats, Market
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.reading.side_files import Given, about, vectors_in
from kfolio.data.reading.tables.find import find_table
from kfolio.data.reading.tables.grid import Grid
from kfolio.data.reading.tables.histories import classify, kind_of, read_history
from kfolio.data.reading.tables.indices import history_with_column, index_for
from kfolio.data.reading.tables.moments import LARGEST_MEAN, LabelledVector, aligned, in_fractions
from kfolio.data.reading.tables.non_assets import volatilities_of, warn_of_indices
from kfolio.data.reading.tables.raw_history import RawHistory


def market_from_raw_history(
    raw: RawHistory, given: Given, notes: Notes, own_index: Grid | None = None
) -> Market:
    """`own_index` is an index's series from the same file, such as another sheet."""
    history, kind = _history(raw, given, own_index, notes)
    given.limits.for_history(given.estimation).check_assets(len(history.assets))
    if history.index:
        notes.record(index=history.index.name)
    warn_of_indices(history.assets, lambda: volatilities_of(history, kind), notes)
    means = index_mean = None
    if vectors := vectors_in(given.means, len(history.assets), given.reading, notes):
        assert vectors.means
        means, index_mean = _means_of(history, raw.is_named, vectors.means, given.reading, notes)
    return market_from_history(history, kind, given.estimation, notes, means, index_mean)


def _history(
    raw: RawHistory, given: Given, own_index: Grid | None, notes: Notes
) -> tuple[History, HistoryKind]:
    reading, limits = given.reading, given.limits
    if reading.percent and given.means is not None and kind_of(raw, reading) == "prices":
        reading = replace(reading, percent=None)  # It is then about the means alone.
    field, extra = ("index", own_index) if given.index is None else ("index_file", given.index)
    if reading.index and (extra is None or reading.index in raw.history.assets):
        if given.index is None:
            return history_with_column(raw, reading.index, reading, limits, notes)
        raise BadInputError(
            "`index` names a column of `file`, and `index_file` is sent too. Keep one."
        )
    history, kind = classify(raw, reading, limits, notes)
    if extra is None:
        return history, kind
    with about(field, notes) as own:
        index = read_history(find_table(extra, own), replace(reading, kind=None), limits, own)
        return replace(history, index=index_for(raw, kind, index, reading, limits, own)), kind


def _means_of(
    history: History, is_named: bool, vector: LabelledVector, reading: Reading, notes: Notes
) -> tuple[Floats, float | None]:
    """The assets' means, and the index's, which is None or NaN unless a label gives it."""
    assets, index = list(history.assets), history.index and history.index.name
    if index and vector.labels and index not in assets:
        assets.append(index)
    else:
        index = None
    labels = assets if is_named or vector.labels else None
    vector = aligned(vector, labels, len(assets), "expected returns", notes, "history", index)
    means = in_fractions(vector, reading.percent, LARGEST_MEAN, notes)
    return (means[:-1], float(means[-1])) if index else (means, None)
