"""How much sooner than its deadline a very large solve must stop, to be done by it."""

from kfolio.solvers.problem import Factors, Problem

_UNNOTICED = 0.005  # seconds: this much may run past the deadline
_MOST_SHARE = 0.5  # of the budget


def reserve(problem: Problem, budget: float) -> float:
    """Seconds for the longest steps that cannot be cut short, and for writing out the frontier.

    The rates are those of a slow core. They need only be right to within a factor of two.
    """
    assets, held = len(problem.expected_returns), problem.mandate.max_assets
    points, rows = len(problem.objective.values), len(problem.mandate.rows)
    risk = problem.covariance
    factors = len(risk.covariance) if isinstance(risk, Factors) else 1
    first_subset = min(5e-9 * held * assets, 0.005) + 3e-9 * assets * factors
    matrices = held**2 * (2e-8 + 2e-10 * factors) + 1e-8 * rows * (assets + rows)
    frontier = points * (2e-8 * held + 1e-8 * points)
    slopes = 5e-10 * problem.scenarios.returns.size if problem.scenarios else 0.0
    seconds = first_subset + matrices + frontier + slopes
    return min(max(seconds - _UNNOTICED, 0.0), _MOST_SHARE * budget)
