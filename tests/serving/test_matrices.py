"""What of a market travels to a worker."""

import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest

from kfolio.data.catalogue.lookup import Catalogue
from kfolio.request.job import Job
from kfolio.service.workers.matrices import (
    MatrixCache,
    MatrixMissingError,
    largest_array,
    packed,
    with_largest_array,
)
from tests.data.estimates import estimated, share_returns

MARKET = estimated(returns=share_returns(60, 1000), index="1", statistical_factors=30)


def sent(market, with_matrix):
    job = Job(market, mandate=None, objective=None, algorithm="auto", stop=None, seed=0)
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
    rest = pickle.dumps(with_largest_array(job))
    assert len(rest) < 0.2 * MARKET.covariance.nbytes
    assert_has_the_model(with_largest_array(pickle.loads(rest), largest_array(job)))
