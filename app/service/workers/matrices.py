"""Jobs go to workers without a history that they do not need, or large arrays that are there."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from kfolio.data.catalogue.records import file_key, read_array
from kfolio.data.market import FactorModel, Floats, Market, Returns
from kfolio.request.job import Job
from kfolio.request.schema import GOAL_FIELDS, SolveOptions
from kfolio.solvers.by_market import ByMarket

_Large = TypeVar("_Large", bound=Floats | FactorModel)

_LEFT_OUT = np.empty((0, 0))
_DEFAULTS = SolveOptions()
# With these alone, nothing that a worker does needs the assets' names.
_NAMELESS = {*GOAL_FIELDS, "k", "min_weight", "max_weight", "algorithm", "time_budget", "seed"}
_NAMELESS |= {"risk_measure", "confidence"}


class MatrixMissingError(Exception):
    """The worker neither holds a large array nor can map it: send the job again, with them."""


def packed(job: Job, *, with_matrix: bool) -> Job:
    """The job with only what a worker needs. A market with no key always brings its large arrays.

    The means always travel, since a request may bring its own.
    """
    market, risk = job.market, job.market.covariance
    # Dates serve only for warnings, which the caller has made already.
    returns = (
        replace(market.returns, dates=None) if market.returns and _needs_history(job) else None
    )
    if market.key and not with_matrix:
        returns = returns and replace(returns, values=_LEFT_OUT)
        empty = FactorModel(_LEFT_OUT, _LEFT_OUT, _LEFT_OUT, market.factors)
        risk = empty if market.factors else _LEFT_OUT
    bare = replace(
        market, covariance=risk, returns=returns, uef=None, warnings=(), rounding_rows={}
    )
    # A front's own class of request would make the worker import that front.
    given = job.request.model_fields_set & SolveOptions.model_fields.keys() - {"uef"}
    fields = {name: getattr(job.request, name) for name in given}
    if given <= _NAMELESS:  # then a large market's names would be most of the message
        bare = replace(bare, assets=())
    return replace(job, market=bare, request=_DEFAULTS.model_copy(update=fields))


def shared_bytes(job: Job) -> int:
    """The size of what a worker may have to be sent, or to read from disk."""
    market = job.market
    return market.nbytes if _needs_history(job) else market.covariance.nbytes


def large_arrays(job: Job) -> tuple[Floats, Floats]:
    """The covariance or a factor model's loadings, and the history. Either may be empty."""
    risk, history = job.market.covariance, job.market.returns
    matrix = risk.loadings if isinstance(risk, FactorModel) else risk
    return matrix, history.values if history else _LEFT_OUT


def with_large_arrays(job: Job, matrix: Floats = _LEFT_OUT, values: Floats = _LEFT_OUT) -> Job:
    """The job with those arrays replaced: by default with empty ones, to send them separately."""
    risk, history = job.market.covariance, job.market.returns
    risk = replace(risk, loadings=matrix) if isinstance(risk, FactorModel) else matrix
    history = history and replace(history, values=values)
    return replace(job, market=replace(job.market, covariance=risk, returns=history))


class MatrixCache:
    """A worker's most recently used risk models and histories, each by its key."""

    def __init__(self, max_entries: int = 32, max_bytes: int = 2**30) -> None:
        self._kept = ByMarket[Any](max_entries, max_bytes)

    def unpacked(self, job: Job) -> Job:
        """The job with its large arrays, from the cache, the job itself or the dataset's files."""
        market, history = job.market, job.market.returns
        if not market.key:
            return job
        model = self._found(market.key, market.covariance, partial(_mapped_model, market))
        if history:
            values = self._found(history.key, history.values, partial(_mapped_history, history))
            history = replace(history, values=values)
        return replace(job, market=replace(market, covariance=model, returns=history))

    def _found(self, key: str, sent: _Large, mapped: Callable[[], _Large | None]) -> _Large:
        found: _Large | None = self._kept.get(key)
        if found is None:
            with suppress(OSError, ValueError, EOFError):
                found = sent if sent.nbytes else mapped()
            if found is None:
                raise MatrixMissingError
            self._kept.keep(key, found)
        return found


def _needs_history(job: Job) -> bool:
    return job.uses_scenarios or job.request.cross_validate is not None


def _mapped_model(market: Market) -> Floats | FactorModel | None:
    if market.factor_files:
        loadings, covariance, specific_variances = map(read_array, market.factor_files)
        return FactorModel(loadings, covariance, specific_variances, market.factors)
    return read_array(market.covariance_file) if market.covariance_file else None


def _mapped_history(history: Returns) -> Floats | None:
    if history.file is None:
        return None
    values = read_array(history.file)
    return values if file_key(history.file) == history.key else None
