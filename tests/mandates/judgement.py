"""Asserts that an answer, or a refusal, is right for its request."""

import numpy as np
import pytest

import kfolio
from tests.mandates.enumeration import RETURN, VOLATILITY, Enumeration, risk_unit
from tests.mandates.reading import NO_TRADE, RATIOS, BadRequestError, Reading

GAP_TOLERANCE = 1e-6
# Beyond this a ratio is one to no risk, of which rounding decides the size,
_LARGEST_RATIO = 1e3
# and beyond this, there is certainly no risk.
_ENDLESS_RATIO = 1e7


def solved(request, iterations, seed):
    fields = request | {"max_iterations": iterations, "time_budget": 120, "seed": seed}
    return kfolio.optimise(fields.pop("market"), **fields).to_dict()


def judge(request, seed):
    """Solves the request at length and briefly, and returns the kinds of outcome that it had."""
    try:
        reading = Reading(request)
    except BadRequestError as bad:
        with pytest.raises(kfolio.InputError, match=str(bad)):
            solved(request, 1, seed)
        return {"bad input"}
    enumeration, values = Enumeration(reading), reading.goal_values()
    try:
        answer = solved(request, 100 if "lots" in request else 600, seed)
    except kfolio.InputError as refusal:
        assert_hopeless(enumeration, refusal)
        return {"refused"}
    optima = [enumeration.optimum(value) for value in values]
    found = [one["weights"] for one in answer["portfolios"] if one["weights"]]
    brief = request | ({"start": found} if found and seed % 2 else {})
    for asked, given in ((request, answer), (brief, solved(brief, 1 + seed % 7, seed + 1))):
        assert not [warning for warning in given["warnings"] if "withheld" in warning]
        for portfolio, value, optimum in zip(given["portfolios"], values, optima, strict=True):
            assert_claims(reading, portfolio, value, optimum)
            _assert_no_worse_than_starts(reading, portfolio, value, asked.get("start", ()))
            _assert_sound_holdings_stay(reading, portfolio, value)
    outcomes = set()
    for portfolio, value, optimum in zip(answer["portfolios"], values, optima, strict=True):
        outcomes.add(portfolio["status"])
        if (portfolio.get("cvar") or 0) < 0:
            outcomes.add("negative cvar")
        if portfolio["status"] == "infeasible":
            _assert_conflict(enumeration, portfolio["conflict"], value)
        if "lots" not in request:
            _assert_settled(reading, portfolio, value, optimum)
        elif optimum < np.inf:
            outcomes.add(
                "lots reached" if _reaches(reading, portfolio, value, optimum) else "lots missed"
            )
    return outcomes


def _error(reading, value, optimum):
    """Clarabel's accuracy, which is absolute."""
    units = {
        "lambdas": value * risk_unit(reading) + (1 - value) * RETURN,
        "target_returns": risk_unit(reading),
        "target_volatilities": RETURN,
        "target_risks": RETURN,
        "min_risk": risk_unit(reading) + value * RETURN,
        "min_cost": RETURN if reading.has_costs else 1,
    }
    return 1e-7 * (units.get(reading.goal, 1) + abs(optimum))


def is_known(optimum):
    return -_LARGEST_RATIO < optimum < np.inf


def _reaches(reading, portfolio, value, optimum):
    if portfolio["weights"] is None:
        return False
    objective, scale = reading.objective_and_scale(reading.vector(portfolio["weights"]), value)
    error = _error(reading, value, optimum)
    return not is_known(optimum) or objective <= optimum + GAP_TOLERANCE * scale + error


def assert_claims(reading, portfolio, value, optimum):
    """What holds wherever a run stops."""
    status, bound, error = (
        portfolio["status"],
        portfolio["lower_bound"],
        _error(reading, value, optimum),
    )
    assert (portfolio["weights"] is None) == (status in ("infeasible", "not_found"))
    assert status != "infeasible" or optimum == np.inf, "called infeasible"
    if reading.goal == "max_return_to_risk" and optimum < -_ENDLESS_RATIO:
        assert status != "optimal", "a ratio to no risk is called optimal"
    if bound is not None and is_known(optimum):
        assert bound <= optimum + error, "the bound is above the optimum"
    if portfolio["weights"] is not None:
        w = reading.vector(portfolio["weights"])
        assert not reading.broken(w, value)
        assert_figures(reading, portfolio, value)
        assert optimum != np.inf, "enumeration found nothing"
        if is_known(optimum):
            assert portfolio["objective"] >= optimum - error, "enumeration was beaten"
        assert status != "optimal" or _reaches(reading, portfolio, value, optimum), "called optimal"


def _assert_settled(reading, portfolio, value, optimum):
    if optimum == np.inf:
        assert portfolio["status"] == "infeasible"
    else:
        assert _reaches(reading, portfolio, value, optimum), f"the optimum is {optimum}"


def _assert_no_worse_than_starts(reading, portfolio, value, starts):
    for start in map(reading.vector, starts):
        if not reading.broken(start, value, slack=1e-12):
            objective = reading.objective_and_scale(start, value)[0]
            assert portfolio["weights"] is not None, "a sound start was lost"
            found, scale = reading.objective_and_scale(reading.vector(portfolio["weights"]), value)
            if is_known(objective):
                assert found <= objective + 1e-9 * scale + 1e-15, "worse than a start"


def _assert_sound_holdings_stay(reading, portfolio, value):
    """A trade may still pay for itself, by ending a cost of borrowing."""
    is_free = reading.goal == "min_cost" and not reading.costs(reading.holdings)
    if is_free and not reading.broken(reading.holdings, value, slack=1e-12):
        assert portfolio["trades"] == {}


def assert_hopeless(enumeration, refusal):
    """A ratio that cannot be positive may be refused too."""
    if (reading := enumeration.reading).goal in RATIOS:
        assert not enumeration.optimum(*reading.goal_values()) < 0, refusal
    else:
        assert not enumeration.is_feasible(), refusal


def _assert_conflict(enumeration, conflict, value):
    reading = enumeration.reading
    named = {(limit["field"], limit["name"]) for limit in conflict}
    target = value if (reading.goal, None) in named else None
    assert not Enumeration(Reading(reading.request, named)).is_feasible(target), conflict
    if target is not None and (reachable := conflict[-1]["reachable"]) is not None:
        unit = risk_unit(reading) if reading.goal == "target_risks" else VOLATILITY
        room = -1e-6 * RETURN if reading.goal == "target_returns" else 1e-4 * unit
        assert enumeration.is_feasible(reachable + room), conflict


def assert_figures(reading, portfolio, value):
    request, w = reading.request, reading.vector(portfolio["weights"])
    assert len(portfolio["weights"]) == np.count_nonzero(w)
    objective, scale = reading.objective_and_scale(w, value)
    gain, variance = reading.gain(w), reading.variance(w)
    figures = {"expected_return": reading.expected_return(w), "variance": variance}
    variances = {"volatility": variance}
    ratios = {}
    if reading.measure != "variance":
        figures[reading.measure] = reading.risk(w)
    if reading.measure == "cvar":
        figures["value_at_risk"] = reading.value_at_risk(w)
    if reading.goal == "max_return_to_risk":
        square = max(reading.deviation(w), 0) ** 2
        ratios = {"objective": (value - gain, square), "return_to_risk": (gain - value, square)}
        assert square > 1e-20 or portfolio["return_to_risk"] is None
    elif reading.goal in RATIOS:
        ratios["objective"] = value - gain, reading.risk(w)
    else:
        figures["objective"] = objective
    if reading.goal == "max_sharpe":
        ratios["sharpe"] = gain - value, variance
    if "benchmark" in request:
        variances["tracking_error"] = tracking = reading.tracking_variance(w)
        ratios["information_ratio"] = gain - reading.benchmark_return, tracking
    for key, field in (("group_weights", "groups"), ("exposures", "exposures")):
        if sums := [one for one in reading.figures if one.field == field]:
            figures[key] = {one.name: one.terms @ w - one.origin for one in sums}
    if reading.loadings:
        figures["factor_exposures"] = {name: own @ w for name, own in reading.loadings.items()}
    if reading.net != (1, 1):
        figures["cash_weight"] = 1 - w.sum()
    if reading.net != (1, 1) or (w < 0).any() or "max_gross_weight" in request:
        figures["gross_weight"] = np.abs(w).sum()
    figures |= _trading_figures(reading, w)
    figures |= {key: gain / risk**0.5 for key, (gain, risk) in ratios.items() if risk > 1e-10}
    if portfolio["gap"] is not None and portfolio["objective"] is not None and scale > 1e-7:
        gap = (portfolio["objective"] - portfolio["lower_bound"]) / scale
        assert portfolio["gap"] == pytest.approx(gap, rel=1e-6, abs=1e-8)
        assert portfolio["status"] != "optimal" or portfolio["gap"] <= GAP_TOLERANCE
    for key, figure in figures.items():
        noise = 1e-7 if key == "cash" else 1e-12
        shown = np.nan if portfolio[key] is None else portfolio[key]
        assert shown == pytest.approx(figure, rel=1e-7, abs=noise, nan_ok=True), key
    for key, figure in variances.items():
        assert portfolio[key] ** 2 == pytest.approx(figure, rel=1e-7, abs=1e-14), key


def _trading_figures(reading, w):
    def by_name(values, shown):
        return {name: values[n] for n, name in enumerate(reading.names) if shown[n]}

    figures, trades = {}, w - reading.holdings
    traded = np.abs(trades) > NO_TRADE
    if reading.holdings.any():
        figures["trades"], figures["turnover"] = by_name(trades, traded), np.abs(trades).sum()
    if reading.holdings.any() or reading.fixed_cost:
        figures["cost"] = reading.trading_cost(w)
    if "lots" in reading.request:
        shares = (w * reading.capital / reading.prices).round()
        figures["shares"] = by_name(shares, w != 0)
        figures["orders"] = by_name(shares - reading.shares_held, traded)
        figures["cash"] = reading.capital - shares @ reading.prices
        if reading.request.get("self_financing"):
            figures["cash"] -= reading.capital * reading.trading_cost(w)
    return figures
