"""With no count or floor that binds, a long-short request is a plain QP."""

import clarabel
import numpy as np
import pytest
from scipy import sparse

from tests.mandates.judgement import assert_figures, solved
from tests.mandates.random_requests import random_market
from tests.mandates.reading import Reading

LAMBDAS = [0.5, 0.95]


def plain_qp(reading, aversion):
    """The least objective, over w = long − short with both parts from 0 to their caps."""
    size, (beta, _) = reading.size, reading.sums
    net = np.hstack((np.eye(size), -np.eye(size)))
    gains = (reading.means - reading.cash_return) @ net
    gains[size:] -= reading.borrow_costs
    limits = [(net.sum(axis=0), reading.net[0])]
    limits += [(beta.terms @ net, beta.high), (-beta.terms @ net, -beta.low)]
    limits += [(np.repeat([0, 1], size), reading.short_total[1])]
    limits += zip(np.eye(2 * size), [*reading.long.caps, *reading.short.caps], strict=True)
    limits += [(row, 0) for row in -np.eye(2 * size)]
    rows, levels = map(np.array, zip(*limits, strict=True))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    root, unit = reading.root @ net, 1e-3
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(2 * aversion * root.T @ root / unit)),
        -(1 - aversion) * gains / unit,
        sparse.csc_matrix(rows),
        levels,
        [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(rows) - 1)],
        settings,
    ).solve()
    assert "Solved" in str(solution.status)
    return solution.obj_val * unit - (1 - aversion) * reading.cash_return


@pytest.mark.parametrize("seed", range(8))
def test_long_short_agrees_with_a_plain_qp(seed):
    random = np.random.default_rng(seed)
    names = [f"A{n}" for n in range(random.integers(30, 61))]
    net, shorted = [(1, 0.3), (0, 1)][seed // 2 % 2]
    betas = dict(zip(names, random.normal(1, 0.3, len(names)).tolist(), strict=True))
    request = {
        "market": random_market(random, names, factors=seed % 2),
        "k": {"max": len(names)},
        "min_weight": 0,
        "max_weight": 0.15,
        "net_weight": net,
        "cash_return": 0.001 * (1 - net),
        "shorts": {"min_weight": 0, "max_weight": 0.1, "total": {"max": shorted}},
        "exposures": [{"name": "beta", "values": betas, "min": net - 0.02, "max": net + 0.02}],
        "lambdas": LAMBDAS,
    }
    request["shorts"]["borrow_cost"] = 0.0003 * (seed // 4)
    reading = Reading(request)
    for portfolio, aversion in zip(solved(request, 300, seed)["portfolios"], LAMBDAS, strict=True):
        w = reading.vector(portfolio["weights"])
        assert w.min() < 0
        assert not reading.broken(w)
        assert_figures(reading, portfolio, aversion)
        objective, scale = reading.objective_and_scale(w, aversion)
        assert objective == pytest.approx(plain_qp(reading, aversion), abs=1e-6 * scale)
        assert portfolio["status"] == "optimal"
