"""Datasets on disk, shared by any number of processes. docs/input-files.md gives the format.

A dataset is a folder, which appears and disappears by one rename. Readers therefore need no
lock. Writers take turns, so whatever one finds in the scratch folder was left by a dead one.
"""

import errno
import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from kfolio.data.catalogue.atomic_writes import replace_file, sync_folder, synced_file
from kfolio.data.catalogue.dataset import ID_LENGTH, Dataset, Summary, content_id
from kfolio.data.errors import DatasetUnavailableError, StoreFullError, UnknownDatasetError
from kfolio.data.market import Floats, Market
from kfolio.data.phrases import quoted

FORMAT = 1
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
                record = self._record(folder.name)
                sizes = len(record["assets"]), record["periods"], record["uef_source"] is not None
                summaries.append(Summary(folder.name, str(record["name"]), False, *sizes, True))
            except (DatasetUnavailableError, *_DAMAGE):
                if self.stamp(folder.name):
                    summaries.append(
                        Summary(folder.name, folder.name, False, 0, None, False, False)
                    )
        return sorted(summaries, key=lambda summary: (summary.name, summary.id))

    def load(self, dataset_id: str) -> Dataset:
        if self.stamp(dataset_id) is None:
            raise _unknown(dataset_id)
        try:
            return self._open(dataset_id)
        except _DAMAGE as error:
            if self.stamp(dataset_id) is None:
                raise _unknown(dataset_id) from None
            raise DatasetUnavailableError(
                f"The stored files of dataset '{dataset_id}' cannot be read "
                f"({type(error).__name__}). Upload it again, or delete it."
            ) from error

    def save(self, market: Market, name: str | None) -> Dataset:
        """Figures that are stored already keep their files, and their name unless given one."""
        dataset_id = content_id(market)
        with self._writing():
            stored = self._intact(dataset_id)
            record = _record_of(market, name or (stored.name if stored else dataset_id))
            path = self._folder / dataset_id / RECORD
            if stored is None:
                self._create(dataset_id, market, record)
            elif path.read_bytes() != record:
                replace_file(path, record, self._scratch)
            return self.load(dataset_id)

    def delete(self, dataset_id: str) -> None:
        if self.stamp(dataset_id) is None:
            raise _unknown(dataset_id)
        with self._writing():
            if not self._discard(dataset_id):
                raise _unknown(dataset_id)

    def _record(self, dataset_id: str) -> dict[str, Any]:
        record: dict[str, Any] = json.loads((self._folder / dataset_id / RECORD).read_bytes())
        if record["format"] > FORMAT:
            raise _NewerFormatError(
                f"Dataset '{dataset_id}' is stored in format {record['format']}, and this release "
                f"reads up to format {FORMAT}. Upgrade kfolio."
            )
        return record

    def _open(self, dataset_id: str) -> Dataset:
        folder, record = self._folder / dataset_id, self._record(dataset_id)
        count = len(record["assets"])
        market = Market(
            assets=tuple(record["assets"]),
            expected_returns=_read_array(folder / "expected_returns.npy").reshape(count),
            covariance=_read_array(folder / "covariance.npy", mapped=True).reshape(count, count),
            periods=record["periods"],
            read_as=record["read_as"],
            warnings=tuple(record["warnings"]),
            uef=_read_array(folder / "uef.npy") if record["uef_source"] else None,
            uef_source=record["uef_source"],
            key=dataset_id,
            covariance_file=folder / "covariance.npy",
        )
        return Dataset(dataset_id, record["name"], market)

    def _intact(self, dataset_id: str) -> Dataset | None:
        with suppress(*_DAMAGE):
            stored = self._open(dataset_id)
            if content_id(stored.market) == dataset_id:
                return stored
        return None

    def _create(self, dataset_id: str, market: Market, record: bytes) -> None:
        arrays = {"expected_returns": market.expected_returns, "covariance": market.covariance}
        if market.uef is not None:
            arrays["uef"] = market.uef
        self._discard(dataset_id)
        self._check_room(len(record) + sum(array.nbytes for array in arrays.values()))  # type: ignore[misc, union-attr]
        partial = self._scratch / f"new-{dataset_id}"
        partial.mkdir()
        for name, array in arrays.items():
            _write_array(partial / f"{name}.npy", array)  # type: ignore[arg-type]
        with synced_file(partial / RECORD) as file:
            file.write(record)
        sync_folder(partial)
        partial.rename(self._folder / dataset_id)
        sync_folder(self._folder)

    def _discard(self, dataset_id: str) -> bool:
        try:
            (self._folder / dataset_id).rename(self._scratch / f"old-{dataset_id}")
        except FileNotFoundError:
            return False
        sync_folder(self._folder)
        return True

    def _check_room(self, needed: int) -> None:
        files = (file for folder in self._dataset_folders() for file in folder.iterdir())
        used = sum(file.stat().st_size for file in files)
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
        try:
            self._scratch.mkdir(parents=True, exist_ok=True)
            with FileLock(self._folder / ".lock", timeout=LOCK_SECONDS):
                self._clear_scratch()
                try:
                    yield
                finally:
                    self._clear_scratch()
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

    def _clear_scratch(self) -> None:
        for path in self._scratch.iterdir():
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink()


def _unknown(dataset_id: str) -> UnknownDatasetError:
    return UnknownDatasetError(
        f"No dataset has the id {quoted(dataset_id)}. GET /datasets lists the ids."
    )


def _record_of(market: Market, name: str) -> bytes:
    record = {
        "format": FORMAT,
        "name": name,
        "assets": market.assets,
        "periods": market.periods,
        "read_as": dict(market.read_as),
        "warnings": market.warnings,
        "uef_source": market.uef_source,
    }
    return json.dumps(record).encode() + b"\n"


def _write_array(path: Path, array: Floats) -> None:
    # np.save reports a full disk with no errno.
    array = np.ascontiguousarray(array, "<f8")
    with synced_file(path) as file:
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
        file.write(array.data)


def _read_array(path: Path, mapped: bool = False) -> Floats:
    array = np.asarray(np.load(path, mmap_mode="r" if mapped else None), np.float64)
    array.flags.writeable = False
    return array
