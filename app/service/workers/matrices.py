"""Jobs go to workers without a history that they do not need, or a risk model that is there."""

from dataclasses import replace

import numpy as np

from kfolio.data.catalogue.records import read_array
from kfolio.data.market import FactorModel, Floats, Market
from kfolio.request.job import Job
from kfolio.request.schema import GOAL_FIELDS, SolveOptions
from kfolio.solvers.by_market import ByMarket

_LEFT_OUT = np.empty((0, 0))
_DEFAULTS = SolveOptions()
# With these alone, nothing that a worker does needs the assets' names.
_NAMELESS = {*GOAL_FIELDS, "k", "min_weight", "max_weight", "algorithm", "time_budget", "seed"}


class MatrixMissingError(Exception):
    """The worker neither holds the risk model nor can map it: send the job again, with it."""


def packed(job: Job, *, with_matrix: bool) -> Job:
    """The job with only what a worker needs. A market with no key always brings its risk model.

    The means always travel, since a request may bring its own.
    """
    market, risk = job.market, job.market.covariance
    if market.key and not with_matrix:
        empty = FactorModel(_LEFT_OUT, _LEFT_OUT, _LEFT_OUT, market.factors)
        risk = empty if market.factors else _LEFT_OUT
    returns = market.returns if job.request.cross_validate or job.uses_scenarios else None
    bare = replace(
        market, covariance=risk, returns=returns, uef=None, warnings=(), rounding_rows={}
    )
    # A front's own class of request would make the worker import that front.
    given = job.request.model_fields_set & SolveOptions.model_fields.keys() - {"uef"}
    fields = {name: getattr(job.request, name) for name in given}
    if given <= _NAMELESS:  # then a large market's names would be most of the message
        bare = replace(bare, assets=())
    return replace(job, market=bare, request=_DEFAULTS.model_copy(update=fields))


def largest_array(job: Job) -> Floats:
    """The covariance, or a factor model's loadings."""
    risk = job.market.covariance
    return risk.loadings if isinstance(risk, FactorModel) else risk


def with_largest_array(job: Job, array: Floats = _LEFT_OUT) -> Job:
    """The job with that array replaced: by default with an empty one, to send it separately."""
    risk = job.market.covariance
    risk = replace(risk, loadings=array) if isinstance(risk, FactorModel) else array
    return replace(job, market=replace(job.market, covariance=risk))


class MatrixCache:
    """A worker's most recently used risk models, by market key."""

    def __init__(self, max_entries: int = 32, max_bytes: int = 2**30) -> None:
        self._models = ByMarket[Floats | FactorModel](max_entries, max_bytes)

    def unpacked(self, job: Job) -> Job:
        """The job with its risk model, from the cache, the job itself or the dataset's files."""
        market = job.market
        if not market.key:
            return job
        if (model := self._models.get(market.key)) is None:
            model = market.covariance if market.covariance.nbytes else _mapped(market)
            self._models.keep(market.key, model)
        return replace(job, market=replace(market, covariance=model))


def _mapped(market: Market) -> Floats | FactorModel:
    try:
        if market.factor_files:
            loadings, covariance, specific_variances = map(read_array, market.factor_files)
            return FactorModel(loadings, covariance, specific_variances, market.factors)
        if market.covariance_file:
            return read_array(market.covariance_file)
    except (OSError, ValueError, EOFError):
        pass
    raise MatrixMissingError
