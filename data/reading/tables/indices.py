"""An index's series beside a history: one of its columns, or a table with periods of its own."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.estimation.history import History, HistoryKind, IndexSeries
from kfolio.data.limits import Limits
from kfolio.data.market import Floats
from kfolio.data.names import index_position
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.phrases import named
from kfolio.data.reading.tables.histories import classify, kind_of
from kfolio.data.reading.tables.raw_history import RawHistory
from kfolio.data.reading.tables.timeline import comparable_times


def history_with_column(
    raw: RawHistory, name: str, reading: Reading, limits: Limits, notes: Notes
) -> tuple[History, HistoryKind]:
    """Takes the column `name` as the index. It may hold levels although the assets have returns."""
    column = index_position(raw.history.assets, name)
    chosen = np.arange(len(raw.history.assets)) == column
    assets, index = raw.keeping_assets(~chosen), raw.keeping_assets(chosen)
    kind = kind_of(assets, reading)
    if _own_kind(index, kind) == kind:
        history, kind = classify(raw, replace(reading, kind=kind), limits, notes)
        return history.with_column_as_index(column), kind
    history, kind = classify(assets, reading, limits, notes)
    own = index_for(assets, kind, index, replace(reading, index=name), limits, Notes())
    return replace(history, index=own), kind


def index_for(
    assets: RawHistory,
    kind: HistoryKind,
    index: RawHistory,
    reading: Reading,
    limits: Limits,
    notes: Notes,
) -> IndexSeries:
    """The index in the periods of `assets`, as prices or as returns like them."""
    names = index.history.assets
    if len(names) > 1:
        if reading.index is None:
            raise BadInputError(f"There are several series: {named(names)}. Set `index` to one.")
        index = index.keeping_assets(np.arange(len(names)) == index_position(names, reading.index))
    own_kind = _own_kind(index, kind)
    percent = reading.percent if own_kind == "returns" else None
    history, _ = classify(index, replace(reading, kind=own_kind, percent=percent), limits, notes)
    notes.record(kind=own_kind)
    own, wanted = _times(index, own_kind, assets, kind, notes)
    values = _converted(history.values[:, 0], own, own_kind, wanted, kind)
    if np.isfinite(values).sum() < 2:
        raise BadInputError(
            f"The index, from {history.periods[0]} to {history.periods[-1]}, shares hardly any "
            f"period with the assets, from {assets.history.periods[0]} to "
            f"{assets.history.periods[-1]}. Give both for the same dates."
        )
    return IndexSeries(history.assets[0] if index.is_named else reading.index or "index", values)


def _own_kind(index: RawHistory, of_assets: HistoryKind) -> HistoryKind:
    with suppress(BadInputError):
        return kind_of(index, Reading())
    return of_assets


def _times(
    index: RawHistory, own_kind: HistoryKind, assets: RawHistory, kind: HistoryKind, notes: Notes
) -> tuple[Floats, Floats]:
    """The times of the index's rows and the assets'. Without dates, they align at the last row."""
    own, other = index.timeline, assets.timeline
    if own and other and (own.dates is None) == (other.dates is None):
        first, second = comparable_times([own, other])
        return first, second
    rows, wanted = len(index.history.periods), len(assets.history.periods)
    if rows - (own_kind == "prices") != wanted - (kind == "prices"):
        raise BadInputError(
            f"The index has {rows:,} {own_kind} and the assets have {wanted:,} {kind} each. "
            "Give both for the same periods, or give both dates."
        )
    if own or other:
        notes.warn("The index was paired with the assets by position, for lack of dates in both.")
    return np.arange(-rows, 0.0), np.arange(-wanted, 0.0)


def _converted(
    values: Floats, own: Floats, own_kind: HistoryKind, wanted: Floats, kind: HistoryKind
) -> Floats:
    if own_kind == kind == "prices":
        return _at(values, own, wanted)
    within = own[(wanted[0] <= own) & (own <= wanted[-1])]
    in_step = np.array_equal(within, wanted[(own[0] <= wanted) & (wanted <= own[-1])])
    if in_step and kind == "returns":
        returns = values if own_kind == "returns" else _changes(values)
        return _at(returns, own, wanted)
    if own_kind == "prices":
        return _changes(_at(values, own, wanted))
    # The level is known from just before the first return, up to the last.
    known = np.flatnonzero(np.isfinite(values) & (wanted[0] <= own) & (own <= wanted[-1]))
    if (np.diff(known) > 1).any():
        raise BadInputError(
            "The index's returns have a gap, so they give no prices. Send its prices."
        )
    levels = _at(np.cumprod(1 + values[known], dtype=np.float64), own[known], wanted)
    if in_step and known.size and (start := np.searchsorted(wanted, own[known[0]])):
        levels[start - 1] = 1
    return levels if kind == "prices" else _changes(levels)


def _at(values: Floats, times: Floats, wanted: Floats) -> Floats:
    found = np.full(len(wanted), np.nan)
    _, here, there = np.intersect1d(times, wanted, return_indices=True)
    found[there] = values[here]
    return found


def _changes(levels: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.concatenate([[np.nan], levels[1:] / levels[:-1] - 1])
