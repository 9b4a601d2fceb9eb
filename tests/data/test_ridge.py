"""The ridge must leave the covariance semidefinite, from the estimate to the solvers."""

import numpy as np
import pandas as pd
import pytest

import kfolio
from kfolio.data.catalogue.lookup import Catalogue
from kfolio.data.options import Estimation
from kfolio.execute import execute, run_of
from kfolio.service.workers.matrices import packed
from kfolio.solvers import registry
from tests.api.helpers import frontier_of, planned

# With fewer periods than assets, the least eigenvalue is exactly what shrinkage added.
RETURNS = np.random.default_rng(0).normal(0, 0.02, (10, 20)) * np.linspace(0.2, 3, 20)
SHRUNK = {"returns": RETURNS, "estimation": Estimation(shrinkage="ledoit_wolf")}


@pytest.mark.parametrize(
    "options", [{}, {"periods_per_year": 52}, {"missing": "pairwise"}, {"index": "a0"}]
)
def test_the_ridge_is_what_shrinkage_added(options):
    rng = np.random.default_rng(0)
    returns = 0.02 * (rng.normal(size=(40, 60)) + rng.normal(size=(40, 1)))
    returns[:3, 5] = np.nan if "missing" in options else returns[:3, 5]
    frame = pd.DataFrame(returns).add_prefix("a")
    market = kfolio.read(frame, kind="returns", shrinkage="ledoit_wolf", **options)._figures
    assert market.ridge == pytest.approx(np.linalg.eigvalsh(market.covariance)[0], rel=1e-11)
    assert kfolio.read(frame, kind="returns", **options)._figures.ridge == 0


def test_a_stored_market_has_the_same_ridge(tmp_path):
    market = planned(SHRUNK).job.market
    dataset = Catalogue(tmp_path).add(market)
    assert Catalogue(tmp_path).get(dataset.id).market.ridge == market.ridge > 0


def test_the_solvers_are_handed_the_least_eigenvalue(monkeypatch):
    job, problems = planned(SHRUNK, lambdas=[1]).job, []

    def solve(problem, *_):
        problems.append(problem)
        return frontier_of(job, {"1": 1.0})

    monkeypatch.setattr(registry, "solve", solve)
    execute(packed(job, with_matrix=True), run_of(job))
    [problem] = problems
    assert problem.ridge == pytest.approx(np.linalg.eigvalsh(problem.covariance)[0], rel=1e-9)
