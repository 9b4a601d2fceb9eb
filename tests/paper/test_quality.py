import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kfolio.solvers.uef.error import dominated, mean_percentage_error, percentage_errors

# Volatilities 0.1, 0.2 and 0.4.
UEF = np.array([[0.02, 0.01], [0.06, 0.04], [0.08, 0.16]])


def error(gain, volatility, uef=UEF, **options):
    return percentage_errors(np.array([gain]), np.array([volatility**2]), np.array(uef), **options)[
        0
    ]


def test_table_4(test_data):
    uef = np.loadtxt(test_data / "markets/orlib/portef1.txt")[::-1]
    returns = np.array([0.00278435, 0.00278434, 0.00278433, 0.00278432])
    variances = np.full(4, 0.027**2)
    linear = [6.53916112765539, 6.539161209732704, 43.856524118314816, 43.856725759197474]
    combined = [*linear[:2], 6.5391612401485695, 6.539161240417628]
    assert percentage_errors(returns, variances, uef, linear=True) == pytest.approx(
        linear, abs=1e-9
    )
    assert percentage_errors(returns, variances, uef) == pytest.approx(combined, abs=1e-9)


@pytest.mark.parametrize(
    ("gain", "volatility", "expected"),
    [
        (0.04, 0.15, 0),
        (0.04, 0.165, 10),  # the gap in volatility is the lesser
        (0.063, 0.3, 10),  # the gap in return is the lesser
        (0.07, 0.6, 100),  # riskier than the whole UEF
        (0.017, 0.104, 5),  # below the UEF: 0.005 from its lowest point
    ],
)
def test_worked_errors(gain, volatility, expected):
    assert error(gain, volatility) == pytest.approx(expected, abs=1e-9)


def test_the_linear_error_jumps_below_the_lowest_return():
    assert error(0.017, 0.104, linear=True) == pytest.approx(100 * (0.0216 - 0.017) / 0.0216)


def test_negative_returns_give_positive_errors():
    assert error(-0.033, 0.3, UEF - [0.1, 0]) == pytest.approx(10)


def test_a_lower_branch_of_a_supplied_uef_is_ignored():
    assert error(0.017, 0.104, [[0.0, 0.03], *UEF]) == pytest.approx(5)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize(
    "uef", [[[0, 0]], [[0.01, 0]], [[0, 0.01]], [[0.01, 0.01]], [[0, 0], [0.1, 0.04]], UEF]
)
def test_errors_are_finite_and_vanish_on_the_uef(uef, linear):
    uef = np.array(uef, float)
    returns, variances = np.meshgrid([-0.1, 0, 0.01, 0.5], [-1e-20, 0, 0.01, 9])
    errors = percentage_errors(returns.ravel(), variances.ravel(), uef, linear=linear)
    assert np.isfinite(errors).all()
    assert (errors >= 0).all()
    assert percentage_errors(*uef.T, uef, linear=linear) == pytest.approx(0, abs=1e-12)


def test_missing_portfolios_have_no_error_and_do_not_count():
    returns, variances = np.array([0.04, np.nan, 0.04]), np.array([0.165, np.nan, 0.15]) ** 2
    errors = percentage_errors(returns, variances, UEF)
    assert np.isnan(errors[1])
    assert mean_percentage_error(errors) == pytest.approx(5)
    assert mean_percentage_error(errors[1:2]) is None
    assert dominated(returns, variances).tolist() == [True, False, False]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(0, 4)), max_size=12))
def test_dominance_agrees_with_comparing_all_pairs(points):
    expected = [any(o != p and o[0] >= p[0] and o[1] <= p[1] for o in points) for p in points]
    assert dominated(*np.array(points, float).reshape(-1, 2).T).tolist() == expected


def test_rounding_does_not_dominate():
    assert not dominated(np.array([0.3, 0.1 + 0.2]), np.array([0.1 + 0.2, 0.3])).any()


def test_numba_is_not_loaded(pytestconfig):
    code = "import sys, kfolio.solvers.uef.error; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=pytestconfig.rootpath).returncode == 0
