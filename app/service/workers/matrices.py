"""Keeping a dataset's covariance from travelling with every job."""

import threading
from collections import OrderedDict
from dataclasses import replace

import numpy as np

from kfolio.data.market import Floats, Market
from kfolio.request.job import Job

_LEFT_OUT = np.empty((0, 0))


class MatrixMissingError(Exception):
    """The worker neither holds the covariance nor can map it: send the job again, with it."""


def packed(job: Job, *, with_matrix: bool) -> Job:
    """The job with only what a worker needs. A market with no key always brings its matrix."""
    market = job.market
    covariance = np.asarray(market.covariance) if with_matrix or not market.key else _LEFT_OUT
    bare = Market(
        (),
        np.asarray(market.expected_returns),
        covariance,
        key=market.key,
        covariance_file=market.covariance_file,
    )
    return replace(job, market=bare)


class MatrixCache:
    """A worker's most recently used covariances, by market key."""

    def __init__(self, max_entries: int = 32, max_bytes: int = 2**30) -> None:
        self._max_entries, self._max_bytes = max_entries, max_bytes
        self._matrices: OrderedDict[str, Floats] = OrderedDict()
        self._lock = threading.Lock()

    def unpacked(self, job: Job) -> Job:
        market = job.market
        if not market.key:
            return job
        with self._lock:
            if market.key not in self._matrices:
                sent = market.covariance.size > 0  # type: ignore[union-attr]
                self._matrices[market.key] = market.covariance if sent else _mapped(market)  # type: ignore[assignment]
            self._matrices.move_to_end(market.key)
            self._evict()
            return replace(job, market=replace(market, covariance=self._matrices[market.key]))

    def _evict(self) -> None:
        while len(self._matrices) > 1 and (
            len(self._matrices) > self._max_entries
            or sum(matrix.nbytes for matrix in self._matrices.values()) > self._max_bytes
        ):
            self._matrices.popitem(last=False)


def _mapped(market: Market) -> Floats:
    if market.covariance_file is None:
        raise MatrixMissingError
    try:
        return np.asarray(np.load(market.covariance_file, mmap_mode="r"))
    except (OSError, ValueError, EOFError):
        raise MatrixMissingError from None
