"""Prices or returns over time, and what is done about their gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from kfolio.data.errors import BadInputError
from kfolio.data.market import Floats
from kfolio.data.notes import Notes
from kfolio.data.options import Missing
from kfolio.data.phrases import counted, listed, named, quoted

Flags = NDArray[np.bool_]
HistoryKind = Literal["prices", "returns"]


@dataclass(frozen=True)
class IndexSeries:
    """An index's value in each row of a history, of the same kind, with NaN for a gap."""

    name: str
    values: Floats


@dataclass(frozen=True)
class History:
    """A row of `values` for each period, oldest first, with NaN for a gap.

    `periods` say where each row is, as a message would: "2024-01-31", "line 7". `dates` has each
    row's date, in ISO 8601 where it can be told, if the input has dates. Readers own `values`,
    which a market may keep and make read-only.
    """

    assets: tuple[str, ...]
    periods: Sequence[str]
    values: Floats
    index: IndexSeries | None = None
    dates: Sequence[str] | None = None

    def with_column_as_index(self, column: int) -> "History":
        index = IndexSeries(self.assets[column], self.values[:, column].copy())
        return replace(self.keeping_assets(np.arange(len(self.assets)) != column), index=index)

    def with_index_as_column(self) -> "History":
        """Every series in one table, the index last."""
        if self.index is None:
            return self
        values = np.column_stack([self.values, self.index.values])
        return replace(self, assets=(*self.assets, self.index.name), values=values, index=None)

    def has_gaps(self) -> bool:
        return bool(
            np.isnan(self.values).any() or (self.index and np.isnan(self.index.values).any())
        )

    def keeping_periods(self, kept: Flags) -> "History":
        if kept.all():
            return self
        return History(
            self.assets,
            list(compress(self.periods, kept)),
            self.values[kept],
            self.index and IndexSeries(self.index.name, self.index.values[kept]),
            self.dates and list(compress(self.dates, kept)),
        )

    def keeping_assets(self, kept: Flags) -> "History":
        if kept.all():
            return self
        return replace(self, assets=tuple(compress(self.assets, kept)), values=self.values[:, kept])

    def assets_where(self, flags: Flags) -> list[str]:
        return list(compress(self.assets, flags))

    def first_where(self, flags: Flags) -> str:
        row, column = divmod(int(flags.argmax()), len(self.assets))
        return (
            f"{self.values[row, column]:g} for asset {quoted(self.assets[column])} "
            f"at {self.periods[row]}"
        )


def without_empty(history: History, notes: Notes) -> History:
    """Drops assets and periods with no values at all, before they can count as gaps."""
    present = ~np.isnan(history.values)
    if not present.any():
        raise BadInputError("Every value is missing. Send prices or returns.")
    assets, periods = present.sum(axis=0) > 0, present.sum(axis=1) > 0
    if history.index and np.isnan(history.index.values[periods]).all():
        raise BadInputError(
            f"The index {quoted(history.index.name)} has no value in any period that the assets "
            "have. Give it on the same dates."
        )
    if not assets.all():
        notes.warn(f"Dropped assets that have no values: {named(history.assets_where(~assets))}.")
    if not periods.all():
        empty = list(compress(history.periods, ~periods))
        notes.warn(f"Dropped {counted(len(empty), 'period')} with no values: {listed(empty, 3)}.")
    return history.keeping_assets(assets).keeping_periods(periods)


def without_gaps(history: History, missing: Missing, fewest_rows: int, notes: Notes) -> History:
    """Applies `missing`. The index is never dropped, so its gaps remove periods instead."""
    if missing == "pairwise" or not history.has_gaps():
        return history
    if missing == "drop_periods":
        return _without_periods(history, history.with_index_as_column(), fewest_rows, notes)
    if index := history.index:
        alone = History((index.name,), history.periods, index.values[:, None])
        history = _without_periods(history, alone, fewest_rows, notes)
    counts = np.isnan(history.values).sum(axis=0)
    causes = _worst_first(history.assets, counts)
    if counts.all():
        raise BadInputError(
            f"`missing` is drop_assets, but every asset has gaps: {causes}. "
            "Set `missing` to drop_periods or pairwise."
        )
    if counts.any():
        notes.warn(
            f"Dropped {counted(int(np.count_nonzero(counts)), 'asset')} with gaps: {causes}."
        )
    return history.keeping_assets(counts == 0)


def _without_periods(history: History, judged: History, fewest_rows: int, notes: Notes) -> History:
    """Drops the periods in which one of the `judged` series has a gap."""
    gaps = np.isnan(judged.values)
    if not gaps.any():
        return history
    complete, causes = gaps.sum(axis=1) == 0, _worst_first(judged.assets, gaps.sum(axis=0))
    advice = "Set `missing` to pairwise to use every period that each series has"
    if history.index is None or gaps[:, :-1].any():
        advice += ", or to drop_assets to drop those assets instead"
    if complete.sum() < fewest_rows:
        raise BadInputError(
            f"Gaps in {causes} leave {counted(int(complete.sum()), 'complete period')}, and "
            f"{fewest_rows} are needed. {advice}."
        )
    notes.warn(
        f"Dropped {(~complete).sum():,} of {len(complete):,} periods for gaps in {causes}. "
        f"{advice}."
    )
    return history.keeping_periods(complete)


def _worst_first(names: Sequence[str], gap_counts: NDArray[np.intp]) -> str:
    order = np.argsort(-gap_counts, kind="stable")[: np.count_nonzero(gap_counts)]
    return listed([f"{quoted(names[i])} ({gap_counts[i]:,})" for i in order])
