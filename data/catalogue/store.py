"""Datasets on disk, shared by any number of processes. docs/storage.md gives the formats.

A dataset is a folder of arrays, and a record that names them. It appears, changes and disappears
by one step on the record, so readers need no lock. An array's file is never renamed or written
over, and need not be deleted at once: Windows allows none of that while a process maps it.

Writers take turns. Each leaves a mark in the scratch folder before it touches a dataset, and
the mark stays until some writer has removed every file there that no record names.
"""

import errno
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from filelock import FileLock

from kfolio.data.catalogue import records
from kfolio.data.catalogue.atomic_writes import replace_file, sync_folder
from kfolio.data.catalogue.dataset import ID_LENGTH, Dataset, Summary, content_id, content_key
from kfolio.data.catalogue.records import FORMAT, Record
from kfolio.data.errors import DatasetUnavailableError, StoreFullError, UnknownDatasetError
from kfolio.data.market import Floats, Market
from kfolio.data.phrases import quoted

RECORD = "dataset.json"
LOCK_SECONDS = 60
_ID = re.compile(f"[0-9a-f]{{{ID_LENGTH}}}")
_DAMAGE = (OSError, EOFError, ValueError, KeyError, TypeError)

Stamp = tuple[int, int, int]


class _NewerFormatError(DatasetUnavailableError):
    """Unlike damage, this must not be written over."""


class Store:
    def __init__(self, folder: Path, max_bytes: int) -> None:
        self._folder = folder.absolute()
        self._scratch = self._folder / ".scratch"
        self._max_bytes = max_bytes

    def stamp(self, dataset_id: str) -> Stamp | None:
        """A value that changes whenever the dataset does, or None if there is no such dataset."""
        if not _ID.fullmatch(dataset_id):
            return None
        try:
            status = os.stat(f"{self._folder}/{dataset_id}/{RECORD}")
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size

    def summaries(self) -> list[Summary]:
        """By name. A dataset that cannot be opened is listed as unavailable."""
        summaries = []
        for folder in self._dataset_folders():
            try:
                summaries.append(records.summary_of(self._record(folder.name), folder.name))
            except (DatasetUnavailableError, *_DAMAGE):
                if self.stamp(folder.name):
                    summaries.append(
                        Summary(folder.name, folder.name, False, 0, None, False, False)
                    )
        return sorted(summaries, key=lambda summary: (summary.name, summary.id))

    def load(self, dataset_id: str) -> Dataset:
        while stamp := self.stamp(dataset_id):
            try:
                record = self._record(dataset_id)
                market = records.market_of(record, self._folder / dataset_id)
                return Dataset(dataset_id, record["name"], market)
            except _DAMAGE as error:
                # Otherwise a writer came between the record and its files.
                if self.stamp(dataset_id) == stamp:
                    raise DatasetUnavailableError(
                        f"The stored files of dataset '{dataset_id}' cannot be read "
                        f"({type(error).__name__}). Upload it again, or delete it."
                    ) from error
        raise _unknown(dataset_id)

    def save(self, market: Market, name: str | None) -> Dataset:
        """Figures that are stored already keep their files, and their name unless given one."""
        dataset_id = content_id(market)
        with self._writing():
            self._write(dataset_id, market, name)
            return self.load(dataset_id)

    def delete(self, dataset_id: str) -> None:
        if self.stamp(dataset_id) is None:
            raise _unknown(dataset_id)
        with _write_errors(), ExitStack() as writing:
            # A delete is how room is made, so it goes on if there is none for the mark, or even
            # for the lock's file. In that case no other writer can be holding the lock.
            with suppress(StoreFullError), _write_errors():
                writing.enter_context(self._writing())
                self._mark(dataset_id)
            try:
                (self._folder / dataset_id / RECORD).unlink()
            except FileNotFoundError:
                raise _unknown(dataset_id) from None
            sync_folder(self._folder / dataset_id)
            with suppress(OSError):
                self._remove_unnamed_files(dataset_id)

    def _record(self, dataset_id: str) -> Record:
        record: Record = json.loads((self._folder / dataset_id / RECORD).read_bytes())
        if record["format"] > FORMAT:
            raise _NewerFormatError(
                f"Dataset '{dataset_id}' is stored in format {record['format']}, and this release "
                f"reads up to format {FORMAT}. Upgrade kfolio."
            )
        return record

    def _intact(self, dataset_id: str) -> tuple[Record, Market] | None:
        with suppress(*_DAMAGE):
            record = self._record(dataset_id)
            market = records.market_of(record, self._folder / dataset_id)
            if content_key(market) == market.key:
                return record, market
        return None

    def _write(self, dataset_id: str, market: Market, name: str | None) -> None:
        folder, kept = self._folder / dataset_id, {}
        earlier, stored = self._intact(dataset_id) or ({}, None)
        if stored:
            market = _over(stored, market)
            kept = _unchanged_files(earlier, stored, market)
        arrays = {role: a for role, a in records.arrays_of(market).items() if role not in kept}
        files = {role: _unused_name(folder, role) for role in arrays} | kept
        record = records.record_of(market, name or earlier.get("name", dataset_id), files)
        if earlier.get("format") == 1 and not arrays:
            # With nothing to add, it stays in the format that an earlier release can open too.
            record = {field: record.get(field) for field in earlier} | {"format": 1}
        content = json.dumps(record).encode() + b"\n"
        if stored and content == (folder / RECORD).read_bytes():
            return
        if arrays:
            growth = sum(array.nbytes for array in arrays.values()) + len(content)
            self._check_room(growth, dataset_id, set(kept.values()))
        self._mark(dataset_id)
        folder.mkdir(exist_ok=True)
        for role, array in arrays.items():
            records.write_array(folder / files[role], array)
        sync_folder(folder)
        replace_file(folder / RECORD, content, self._scratch)
        sync_folder(folder)
        sync_folder(self._folder)

    def _check_room(self, needed: int, dataset_id: str, kept: set[str]) -> None:
        """Files that no record names, or that are being replaced, are as good as gone."""
        used = sum(
            file.stat().st_size
            for folder in self._dataset_folders()
            if self.stamp(folder.name)
            for file in folder.iterdir()
            if folder.name != dataset_id or file.name in kept
        )
        if used + needed > self._max_bytes:
            raise StoreFullError(
                f"This dataset needs {needed:,} bytes, and the store has used {used:,} of its "
                f"limit of {self._max_bytes:,}. Delete a dataset, or have the limit raised."
            )

    def _dataset_folders(self) -> list[Path]:
        try:
            return [path for path in self._folder.iterdir() if _ID.fullmatch(path.name)]
        except OSError:
            return []

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with _write_errors():
            self._folder.mkdir(parents=True, exist_ok=True)
            with FileLock(self._folder / ".lock", timeout=LOCK_SECONDS):
                self._clear_scratch()
                try:
                    yield
                finally:
                    self._clear_scratch()

    def _mark(self, dataset_id: str) -> None:
        self._scratch.mkdir(exist_ok=True)
        (self._scratch / dataset_id).touch()

    def _clear_scratch(self) -> None:
        for path in self._scratch.glob("*"):
            # What cannot go now is tried again by the next writer.
            with suppress(_NewerFormatError, *_DAMAGE):
                if path.is_dir():
                    shutil.rmtree(path)
                    continue
                if _ID.fullmatch(path.name):
                    self._remove_unnamed_files(path.name)
                path.unlink()

    def _remove_unnamed_files(self, dataset_id: str) -> None:
        folder = self._folder / dataset_id
        try:
            named = {RECORD, *records.files_of(self._record(dataset_id)).values()}
        except FileNotFoundError:
            if folder.exists():
                shutil.rmtree(folder)
            return
        for path in folder.glob("*.npy"):
            if path.name not in named:
                path.unlink()


@contextmanager
def _write_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise StoreFullError(
                "The store's disk is full, so nothing was changed. "
                "Delete a dataset, or free some space."
            ) from error
        raise DatasetUnavailableError(
            f"The store cannot be written ({error.strerror or 'another writer holds it'}). "
            "Check that KFOLIO_HOME is a folder that the service may write."
        ) from error


def _unknown(dataset_id: str) -> UnknownDatasetError:
    return UnknownDatasetError(
        f"No dataset has the id {quoted(dataset_id)}. GET /datasets lists the ids."
    )


def _over(stored: Market, market: Market) -> Market:
    """An id does not cover the history, so two histories may share one. The later one is kept,
    but whatever it lacks stays, and a change is warned of."""
    old, new = stored.returns, market.returns
    changed = []
    if old and new and not _same(old.values, new.values):
        changed.append("returns")
    elif old and new and not new.dates:
        new = replace(new, dates=old.dates)
    old_prices, new_prices = stored.last_prices, market.last_prices
    if old_prices and new_prices and not _same(old_prices.values, new_prices.values):
        changed.append("last prices")
    elif old_prices and new_prices and not new_prices.date:
        new_prices = old_prices
    warnings = market.warnings
    if changed:
        warnings += (
            "A history with the same means and covariance was stored under this id. Its "
            f"{' and '.join(changed)} differed, and were replaced by this upload's.",
        )
    return replace(
        market, returns=new or old, last_prices=new_prices or old_prices, warnings=warnings
    )


def _unchanged_files(record: Record, stored: Market, market: Market) -> dict[str, str]:
    files, before = records.files_of(record), records.arrays_of(stored)
    return {
        role: files[role]
        for role, array in records.arrays_of(market).items()
        if role in before and _same(before[role], array)
    }


def _same(first: Floats, second: Floats) -> bool:
    """Bit for bit, as a digest would judge, so gaps are equal."""
    return np.array_equal(first.view(np.int64), second.view(np.int64))


def _unused_name(folder: Path, role: str) -> str:
    plain = f"{role}.npy"
    return f"{role}-{secrets.token_hex(4)}.npy" if (folder / plain).exists() else plain
