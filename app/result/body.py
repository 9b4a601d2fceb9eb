"""The answer to a request, as the plain values that `kfolio.result.schema` describes."""

import logging
from itertools import pairwise
from typing import Any

import numpy as np

from kfolio.data.market import FactorModel
from kfolio.request.clause import Breakdown, Figures
from kfolio.request.errors import limits_in_words
from kfolio.request.plan import Plan, Staying
from kfolio.request.threads import thread_warnings
from kfolio.request.values import MAX_EXACT_INTEGER
from kfolio.result.check import broken_by, mandate_met, targets_met
from kfolio.result.conflict import conflict_column
from kfolio.result.contributions import contributions
from kfolio.result.figures import figures_of
from kfolio.result.outcome import Outcome
from kfolio.result.overfitting import overfitting_warnings
from kfolio.result.relaxed import add_relaxed
from kfolio.result.schema import Portfolio
from kfolio.solvers.arrays import Flags, Floats
from kfolio.solvers.frontier import Frontier, Status
from kfolio.solvers.uef.error import dominated, mean_percentage_error, percentage_errors
from kfolio.version import version

Body = dict[str, Any]
Columns = dict[str, list[Any]]

_PLACES = {name.removesuffix("_"): place for place, name in enumerate(Portfolio.model_fields)}

_MOST_NAMED = 5

_log = logging.getLogger(__name__)


def result_body(plan: Plan, outcome: Outcome, prepare_seconds: float = 0.0) -> Body:
    body = _body(plan, outcome, prepare_seconds)
    if plan.request.relax:
        add_relaxed(body, plan, outcome.relaxed, _body)
    body["warnings"] += thread_warnings(plan.request, outcome.threads)
    if outcome.cut_short:
        body["warnings"].append("The solve was stopped early. This is its best so far.")
    elif plan.job.compute_uef and outcome.uef is None:
        body["warnings"].append(
            "The UEF could not be traced in time, so mpe and error_pct are null. Raise time_budget."
        )
    last = [part.outcome for part in outcome.relaxed] or [outcome]
    if any(Status.NOT_FOUND in one.frontier.statuses for one in last) and not outcome.cut_short:
        body["warnings"] += [one.if_not_found for one in plan.clauses if one.if_not_found]
    return body


def progress_body(plan: Plan, outcome: Outcome, prepare_seconds: float = 0.0) -> Body:
    """The same for a solve that is still running."""
    return _body(plan, outcome, prepare_seconds) | {"stop_reason": None}


def _body(plan: Plan, outcome: Outcome, prepare_seconds: float = 0.0) -> Body:
    job, goal, frontier = plan.job, plan.goal, outcome.frontier
    figures = figures_of(plan, frontier.assets, frontier.weights)
    goal_values = frontier.goal_values if job.objective.spread else goal.values_asked()
    objective, scale = goal.objectives(goal_values, figures), goal.scales(goal_values, figures)
    statuses, found, faults = _checked(plan, frontier, figures, goal_values)
    for number in np.flatnonzero(found & ~goal.can_be_optimal(figures)):
        statuses[number] = Status.FEASIBLE.value
    uef = outcome.uef if job.compute_uef else plan.uef
    errors, linear_errors = (_errors(figures, found, uef, linear) for linear in (False, True))
    gain, risk = np.where(found, (figures.gain, figures.risk), np.nan)
    bounds = goal.unit * frontier.lower_bounds
    bounded = found & np.isfinite(bounds + objective)
    has_return = found & (job.market.expected_returns is not None)

    columns: Columns = {
        "lambda": [None] * len(found),
        **({goal.key: _numbers(goal_values)} if goal.key else {}),
        "status": statuses,
        **_own_columns(plan, figures, found),
        "objective": _numbers(objective, found),
        "lower_bound": _numbers(np.minimum(bounds, objective), bounded),
        "gap": _numbers(_gaps(frontier, objective - bounds, scale), bounded),
        "error_pct": _numbers(errors),
        "error_pct_linear": _numbers(linear_errors),
        "dominated": _or_null(dominated(gain, risk).tolist(), has_return),
        **_optional_columns(plan, figures, found),
    }
    warnings = [*plan.warnings, *frontier.warnings, *faults]
    if outcome.conflicts is not None:
        columns["conflict"], warning = conflict_column(plan, outcome.conflicts, figures, found)
        warnings.append(warning)
    if plan.request.explain:
        has_risk = found & (figures.risk != 0)
        columns |= {
            key: _by_name(one, has_risk) for key, one in contributions(plan, figures).items()
        }
    for field, column, of_field in outcome.explanations:
        columns[field] = _or_null(column, found)
        warnings += of_field
    warnings += overfitting_warnings(plan, figures)
    warnings += [text for clause in plan.clauses for text in clause.warnings(figures, found)]
    rows = zip(*columns.values(), strict=True)
    body: Body = {
        "dataset": plan.dataset,
        "algorithm": job.algorithm,
        "seed": job.seed,
        "stop_reason": frontier.stop_reason.value,
        "iterations": int(frontier.iterations),
        "mpe": mean_percentage_error(errors),
        "mpe_linear": mean_percentage_error(linear_errors),
        "uef_source": None if uef is None else plan.uef_source,
        "portfolios": [dict(zip(columns, row, strict=True)) for row in rows],
        "timing": {
            "prepare": prepare_seconds,
            "queue": outcome.queue_seconds,
            "solve": outcome.solve_seconds,
            "total": prepare_seconds + outcome.queue_seconds + outcome.solve_seconds,
        },
        "warnings": warnings,
        "version": version(),
    }
    if plan.staying and _has_holdings(plan.request):
        body["before"] = _before(plan, plan.staying)
    # The caller can look up only what belongs to a dataset.
    if plan.dataset is None:
        body["read_as"] = dict(job.market.read_as)
    is_own = plan.dataset is None or plan.request.expected_returns is not None
    if is_own and uef is not None and plan.uef_source == "computed":
        body["uef"] = uef.tolist()
    return body


def _own_columns(plan: Plan, figures: Figures, found: Flags) -> Columns:
    # Without means, the figures of return are of zeros, and say nothing.
    has_return = found & (plan.job.market.expected_returns is not None)
    return {
        "weights": _by_name(Breakdown(figures.names, figures.weights, figures.weights != 0), found),
        "expected_return": _numbers(figures.expected_return, has_return),
        "variance": _numbers(figures.variance, found),
        "volatility": _numbers(np.sqrt(figures.variance), found),
    }


def _has_holdings(request: Any) -> bool:
    return (request.holdings if request.lots is None else request.lots.holdings) is not None


def _before(plan: Plan, staying: Staying) -> Body:
    """It has an objective only where the goal has one value."""
    figures, objective, found = staying.figures, plan.job.objective, np.ones(1, np.bool_)
    is_single = len(objective.values) == 1
    columns = {
        **_own_columns(plan, figures, found),
        "objective": _numbers(plan.goal.objectives(objective.values[:1], figures), is_single),
        **_optional_columns(plan, figures, found),
        "breaks": [[limit._asdict() for limit in staying.breaks]],
    }
    return {key: column[0] for key, column in columns.items()}


def _checked(
    plan: Plan, frontier: Frontier, figures: Figures, goal_values: Floats
) -> tuple[list[str], Flags, list[str]]:
    """The statuses once faulty portfolios are withheld, which portfolios remain, and warnings."""
    statuses = [status.value for status in frontier.statuses]
    offered = frontier.found
    met = mandate_met(plan, figures) | targets_met(plan, figures, goal_values)
    sound = np.logical_and.reduce(list(met.values()))
    faulty = np.flatnonzero(offered & ~sound)
    if len(faulty) == 0:
        return statuses, offered, []
    for number in faulty:
        statuses[number] = Status.NOT_FOUND.value
    broken = limits_in_words(broken_by(met, faulty), _MOST_NAMED)
    fault = f"{len(faulty)} portfolio(s) from {plan.job.algorithm} broke {broken}"
    _log.error("%s (dataset %s, seed %d)", fault, plan.dataset, plan.job.seed)
    warning = f"{fault}, and are withheld as not_found. This is a fault in kfolio: report it."
    return statuses, offered & sound, [warning]


def _gaps(frontier: Frontier, distances: Floats, scale: Floats) -> Floats:
    """An open gap is recomputed: the solver may have charged for a trade that came to nothing."""
    is_open = np.array([status is Status.FEASIBLE for status in frontier.statuses]) & (scale > 0)
    return np.where(is_open, distances.clip(0) / np.where(is_open, scale, 1.0), frontier.gaps)


def _errors(figures: Figures, found: Flags, uef: Floats | None, linear: bool) -> Floats:
    errors = np.full(len(found), np.nan)
    if uef is not None:
        returns, variances = figures.expected_return[found], figures.variance[found]
        errors[found] = percentage_errors(returns, variances, uef, linear=linear)
    return errors


def _optional_columns(plan: Plan, figures: Figures, found: Flags) -> Columns:
    reported = {key: one for clause in plan.clauses for key, one in clause.report(figures).items()}
    if isinstance(model := plan.job.market.covariance, FactorModel):
        exposures = figures.weights @ model.loadings[figures.assets]
        reported["factor_exposures"] = Breakdown(model.factors, exposures)
    return {
        key: _by_name(one, found) if isinstance(one, Breakdown) else _numbers(one, found)
        for key, one in sorted(reported.items(), key=lambda item: _PLACES[item[0]])
    }


def _by_name(breakdown: Breakdown, found: Flags) -> list[Any]:
    """Each row as {name: value}."""
    names, matrix, shown, are_counts = breakdown
    if shown is None:
        return _or_null([dict(zip(names, row.tolist(), strict=True)) for row in matrix], found)
    keys, values = np.array(names, object)[np.nonzero(shown)[1]], matrix[shown]
    if are_counts:
        values = np.array([*map(_count, values.tolist())], object)
    ends = pairwise([0, *np.cumsum(shown.sum(axis=1)).tolist()])
    rows = [dict(zip(keys[a:b].tolist(), values[a:b].tolist(), strict=True)) for a, b in ends]
    return _or_null(rows, found)


def _count(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) <= MAX_EXACT_INTEGER else value


def _numbers(values: Floats, known: Flags | bool = True) -> list[Any]:
    return _or_null(values.tolist(), np.isfinite(values) & known)


def _or_null(values: list[Any], known: Flags) -> list[Any]:
    if known.all():
        return values
    return [value if kept else None for value, kept in zip(values, known.tolist(), strict=True)]
