"""What of a market travels to a worker."""

import pickle
import time
from dataclasses import asdict, replace

import numpy as np
import pytest

from kfolio.data.catalogue.lookup import Catalogue
from kfolio.request.job import Job
from kfolio.request.schema import SolveOptions
from kfolio.service.workers.matrices import (
    MatrixCache,
    MatrixMissingError,
    large_arrays,
    packed,
    with_large_arrays,
)
from tests.data.estimates import estimated, share_returns

MARKET = estimated(returns=share_returns(60, 1000), index="1", statistical_factors=30)


def sent(market, with_matrix, **fields):
    job = Job(market, None, None, "auto", stop=None, seed=0, request=SolveOptions(**fields))
    return pickle.dumps(packed(job, with_matrix=with_matrix))


def assert_has_the_model(job):
    names = {"factors": MARKET.factors}
    np.testing.assert_equal(asdict(job.market.covariance) | names, asdict(MARKET.covariance))


def test_a_stored_factor_model_is_mapped_and_only_vectors_travel(tmp_path):
    stored, cache = Catalogue(tmp_path).add(MARKET).market, MatrixCache()
    for means in (stored.expected_returns, np.ones(999), None):
        message = sent(replace(stored, expected_returns=means), with_matrix=False)
        assert len(message) < 4 * stored.expected_returns.nbytes < MARKET.covariance.nbytes / 5
        job = cache.unpacked(pickle.loads(message))
        assert_has_the_model(job)
        np.testing.assert_array_equal(job.market.expected_returns, means)


def test_a_factor_model_that_cannot_be_mapped_travels_once_and_without_its_history():
    market, cache = replace(MARKET, key="elsewhere"), MatrixCache()
    with pytest.raises(MatrixMissingError):
        cache.unpacked(pickle.loads(sent(market, with_matrix=False)))
    assert len(sent(market, with_matrix=True)) < 1.2 * market.covariance.nbytes
    for with_matrix in (True, False):
        assert_has_the_model(cache.unpacked(pickle.loads(sent(market, with_matrix))))


def test_loadings_can_travel_apart_from_their_job():
    job = pickle.loads(sent(MARKET, with_matrix=True))
    rest = pickle.dumps(with_large_arrays(job))
    assert len(rest) < 0.2 * MARKET.covariance.nbytes
    assert_has_the_model(with_large_arrays(pickle.loads(rest), *large_arrays(job)))


def scenarios_in(cache, market, with_matrix=False):
    job = cache.unpacked(pickle.loads(sent(market, with_matrix, risk_measure="cvar")))
    return job.market.returns.values


def test_stored_scenarios_are_mapped_once_and_never_travel(tmp_path):
    stored = Catalogue(tmp_path).add(estimated(returns=share_returns(4000, 40))).market
    cache, values = MatrixCache(), stored.returns.values
    assert len(sent(stored, with_matrix=False, risk_measure="cvar")) < values.nbytes / 100
    mapped = scenarios_in(cache, stored)
    assert isinstance(mapped.base, np.memmap)
    assert np.array_equal(mapped, values)
    assert scenarios_in(cache, stored) is mapped
    assert cache.unpacked(pickle.loads(sent(stored, with_matrix=True))).market.returns is None


def test_scenarios_that_cannot_be_mapped_travel_once_even_if_the_risk_model_is_there():
    market, cache = replace(MARKET, key="elsewhere"), MatrixCache()
    cache.unpacked(pickle.loads(sent(market, with_matrix=True)))
    with pytest.raises(MatrixMissingError):
        scenarios_in(cache, market)
    for with_matrix in (True, False):
        assert np.array_equal(scenarios_in(cache, market, with_matrix), MARKET.returns.values)


def test_two_histories_with_one_id_are_never_taken_for_each_other(tmp_path):
    """A history and its mirror image have the same mean of 0 and the same covariance."""
    returns = np.array([[1, 2], [1, -1], [-2, -1], [0, 0]]) / 64
    catalogue, cache = Catalogue(tmp_path), MatrixCache()
    first = catalogue.add(estimated(returns=returns))
    assert np.array_equal(scenarios_in(cache, first.market), returns)
    catalogue.delete(first.id)
    time.sleep(0.02)  # A file's time is kept only to a tick of the system's clock.
    second = catalogue.add(estimated(returns=-returns))
    assert (second.id, second.market.returns.file) == (first.id, first.market.returns.file)
    assert np.array_equal(scenarios_in(cache, second.market), -returns)
    with pytest.raises(MatrixMissingError):
        scenarios_in(MatrixCache(), first.market)
