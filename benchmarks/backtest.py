"""The same walk-forward backtest with at most five names, by kfolio and by skfolio on SCIP.

    python -m benchmarks.backtest [--periods 24]

The prices are the 20 shares of the S&P 500 that skfolio bundles. Needs the `peers` extra.
"""

import warnings
from functools import partial
from typing import Annotated, Any

import numpy as np
import typer
from skfolio.datasets import load_sp500_dataset
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.preprocessing import prices_to_returns

from benchmarks.peers.timing import one_core, timed
from benchmarks.references import REACHED
from kfolio.skfolio import Optimiser
from kfolio.solvers.arrays import Floats
from kfolio.study.markdown import duration, table

K, FLOOR, TRAIN_DAYS, TEST_DAYS = 5, 0.01, 252, 63
# SCIP's tolerances are absolute, and would drown daily variances that are given as fractions.
_UNIT = 100.0
_HEADER = ["Goal", "Optimiser", "Time", "Time / kfolio's", "Largest loss", "Sharpe, out of sample"]
_NOTES = """\
- {periods} quarters, each fitted on the year before: at most {k} of 20 names, each at least 1%.
- Time is all of `cross_val_predict` on one core, after one fit to warm up. Both prove each
  portfolio to a gap of 1e-6, and SCIP is given returns in percent.
- Loss is a period's objective in sample, less the better of the two, over its size."""


def backtest(
    periods: Annotated[int, typer.Option(min=1, max=120, help="Quarters, up to 2022.")] = 24,
) -> None:
    """Print each optimiser's time and loss. Exit with 1 if kfolio's portfolios are worse."""
    returns = prices_to_returns(load_sp500_dataset())[-(TRAIN_DAYS + periods * TEST_DAYS) :]
    walk = WalkForward(train_size=TRAIN_DAYS, test_size=TEST_DAYS)
    windows = [returns.to_numpy()[train] for train, _ in walk.split(returns)]
    rows, is_worse = [], False
    # CVXPY calls a solve that ends at its gap inaccurate.
    with one_core(), warnings.catch_warnings(action="ignore"):
        for goal in ("least risk", "highest Sharpe ratio"):
            runs = {}
            for name, (model, unit) in _models(goal).items():
                model.fit(unit * returns[:TRAIN_DAYS])
                runs[name] = timed(partial(cross_val_predict, model, unit * returns, cv=walk))
            objectives = np.array([_objectives(goal, path, windows) for path, _ in runs.values()])
            best = objectives.min(axis=0)
            losses = ((objectives - best) / np.abs(best)).max(axis=1)
            is_worse |= losses[0] > 2 * REACHED  # Its own gap, and what SCIP's tolerances let by.
            for (name, (path, seconds)), loss in zip(runs.items(), losses, strict=True):
                times = duration(seconds), f"{seconds / runs['kfolio'][1]:,.1f}×"
                sharpe = path.sharpe_ratio * np.sqrt(TRAIN_DAYS)
                rows.append([goal, name, *times, f"{loss:.1e}", f"{sharpe:.4f}"])
    print(table(_HEADER, rows))
    print(_NOTES.format(periods=periods, k=K))
    raise typer.Exit(int(is_worse))


def _models(goal: str) -> dict[str, tuple[Any, float]]:
    """Each with the unit that it is given returns in."""
    ours = Optimiser(k={"max": K}, min_weight=FLOOR, time_budget=60, seed=0)
    theirs = MeanRisk(
        cardinality=K,
        threshold_long=FLOOR,
        solver="SCIP",
        solver_params={"scip_params": {"limits/gap": REACHED}},
    )
    if goal != "least risk":
        ours.set_params(max_sharpe={})
        theirs.set_params(objective_function=ObjectiveFunction.MAXIMIZE_RATIO)
    return {"kfolio": (ours, 1.0), "skfolio on SCIP": (theirs, _UNIT)}


def _objectives(goal: str, path: Any, windows: list[Floats]) -> Floats:
    earned = np.array([window @ held.weights for window, held in zip(windows, path, strict=True)])
    variances = earned.var(axis=1, ddof=1)
    return variances if goal == "least risk" else -earned.mean(axis=1) / np.sqrt(variances)


if __name__ == "__main__":
    typer.run(backtest)
