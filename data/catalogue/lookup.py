"""Every dataset by its id: the built-in ones and the stored ones."""

import threading
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from kfolio.data.catalogue import demo
from kfolio.data.catalogue.dataset import Dataset, Summary, content_id
from kfolio.data.catalogue.orlib import DEFAULT_SOURCE, MARKETS, OrlibMarket, OrlibSource
from kfolio.data.catalogue.store import Stamp, Store
from kfolio.data.errors import BuiltInDatasetError, DatasetUnavailableError, UnknownDatasetError
from kfolio.data.limits import DEFAULT_LIMITS, Limits
from kfolio.data.market import Market
from kfolio.data.names import checked_name
from kfolio.forks import in_forked_child

__all__ = ["Catalogue", "Dataset", "Summary"]

# Each open dataset holds a file descriptor for each of its large arrays.
MOST_OPEN = 64
_ORLIB = {name: market for market in MARKETS for name in (market.id, market.alias)}
# One for the open datasets, and one for loading each of OR-Library's markets.
_locks: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
in_forked_child(_locks.clear)


class Catalogue:
    """Safe to share between threads, and to open on one `home` from several processes."""

    def __init__(
        self, home: Path, orlib: str = DEFAULT_SOURCE, limits: Limits = DEFAULT_LIMITS
    ) -> None:
        self._store = Store(home / "datasets", limits.max_stored_bytes)
        self._orlib = OrlibSource(orlib, home / "orlib")
        self._built_in: dict[str, Dataset] = {}
        self._failures: dict[str, tuple[float, str]] = {}
        self._open: dict[str, tuple[Stamp | None, Dataset]] = {}

    def list(self) -> list[Summary]:
        """Downloads nothing."""
        summaries = [Summary(demo.ID, demo.NAME, True, demo.ASSET_COUNT, None, True, True)]
        for market in MARKETS:
            at_hand = market.id in self._built_in or self._orlib.is_at_hand(market)
            summaries.append(
                Summary(market.id, market.name, True, market.asset_count, None, True, at_hand)
            )
        return summaries + self._store.summaries()

    def open_at_hand(self) -> None:
        """Open the OR-Library markets that need no download. Faults wait for a caller to ask."""
        for market in MARKETS:
            if self._orlib.is_at_hand(market):
                with suppress(DatasetUnavailableError):
                    self.get(market.id)

    def peek(self, dataset_id: str) -> Dataset | None:
        """The dataset if it is open and current, at the cost of one `stat`. Else call `get`."""
        if dataset_id in _ORLIB:
            return self._built_in.get(_ORLIB[dataset_id].id)
        if dataset_id == demo.ID:
            return self._built_in.get(demo.ID)
        stamp, dataset = self._open.get(dataset_id, (None, None))
        return dataset if stamp and stamp == self._store.stamp(dataset_id) else None

    def get(self, dataset_id: str) -> Dataset:
        """May read the disk or download."""
        if dataset := self.peek(dataset_id):
            return dataset
        if dataset_id == demo.ID:
            return self._keep_built_in(demo.ID, demo.NAME, demo.demo_market())
        if dataset_id in _ORLIB:
            return self._load_orlib(_ORLIB[dataset_id])
        self._close_stale()
        # Stamped before it is read, so that a change in between is noticed next time.
        stamp = self._store.stamp(dataset_id)
        dataset = self._store.load(dataset_id)
        with _locks["open"]:
            self._open[dataset_id] = stamp, dataset
            if len(self._open) > MOST_OPEN:
                del self._open[next(iter(self._open))]
        return dataset

    def fetch(self, dataset_id: str) -> Dataset:
        """As `get`, but it is an error if an OR-Library market cannot be kept for offline use."""
        if market := _ORLIB.get(dataset_id):
            loaded = self._orlib.load(market, must_cache=True)
            return self._keep_built_in(market.id, market.name, loaded)
        return self.get(dataset_id)

    def add(self, market: Market, name: str | None = None) -> Dataset:
        name = checked_name(name, "`name`") if name and name.strip() else None
        dataset = self._store.save(market, name)
        # Opened ahead of its first solve, unless another process has deleted it already.
        with suppress(UnknownDatasetError):
            self.get(dataset.id)
        return dataset

    def delete(self, dataset_id: str) -> None:
        if dataset_id == demo.ID or dataset_id in _ORLIB:
            raise BuiltInDatasetError(
                f"The dataset '{dataset_id}' is built in. Only uploaded datasets can be deleted."
            )
        # Closed first, since Windows deletes no file that is mapped.
        with _locks["open"]:
            self._open.pop(dataset_id, None)
        self._store.delete(dataset_id)
        self._close_stale()

    def _load_orlib(self, market: OrlibMarket) -> Dataset:
        asked = time.monotonic()
        with _locks[market.id]:
            if dataset := self._built_in.get(market.id):
                return dataset
            # Callers who waited for an attempt share its failure, rather than each time out.
            failed, message = self._failures.get(market.id, (asked, ""))
            if failed > asked:
                raise DatasetUnavailableError(message)
            try:
                return self._keep_built_in(market.id, market.name, self._orlib.load(market))
            except DatasetUnavailableError as error:
                self._failures[market.id] = time.monotonic(), str(error)
                raise

    def _keep_built_in(self, dataset_id: str, name: str, market: Market) -> Dataset:
        dataset = Dataset(dataset_id, name, replace(market, key=content_id(market)))
        return self._built_in.setdefault(dataset_id, dataset)

    def _close_stale(self) -> None:
        """A deleted file takes up space for as long as it is mapped."""
        with _locks["open"]:
            self._open = {key: entry for key, entry in self._open.items() if self.peek(key)}
