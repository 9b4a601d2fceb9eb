"""Switch each of the solvers' heuristics off in turn, and see what is lost across the suites.

    python -m benchmarks.ablation
    python -m benchmarks.ablation --mechanism annealing --suite tracking --seeds 2

Each mechanism runs in a process of its own, with some of `solvers/tuning.py` set so that it never
acts. One that is compiled into the kernels costs a compile. Needs KFOLIO_TEST_DATA.
"""

import math
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import typer
from typer import Option

import kfolio
from benchmarks.quality import SUITES
from benchmarks.references import data_folder, scenario_history
from benchmarks.remote import Body, Case, column
from benchmarks.suites import judging
from kfolio.solvers import tuning
from kfolio.study.markdown import table

NEVER = 10**9
ALL_ON = "nothing"


class Off(NamedTuple):
    """What switches a mechanism off: tuning constants, or the algorithm's own parameters."""

    constants: dict[str, Any] = {}  # noqa: RUF012
    parameters: dict[str, Any] = {}  # noqa: RUF012
    is_compiled: bool = False


_compiled = partial(Off, is_compiled=True)
MECHANISMS = {
    ALL_ON: Off(),
    "annealing": Off({"ANNEALING_FEWEST_HELD": NEVER}),
    "repair": Off({"REPAIR_FIRST_WAIT": NEVER}),
    "uphill moves": Off(parameters={"patience": 0}),
    "worse walkers": Off(parameters={"temperature": 0}),
    "cache": Off({"CACHE_BITS": (0, 0)}),
    "batches of swaps": _compiled({"BATCH_MOVES": NEVER}),
    "shallow sweep": _compiled({"SWEEP_WORK": NEVER}),
    "wide candidates": _compiled({"WIDE_CHANCE": 0.0}),
    "other starts": _compiled({"BEST_CHANCE": 0.0, "NEIGHBOUR_CHANCE": 0.0}),
    "effort by point": _compiled(
        {"EFFORT_BARE": 1e3, "EFFORT_LIMITED": 1e3, "EFFORT_UNSOLVED": 1e3}
    ),
    "gentle starts": _compiled({"FAILURES_PER_SLOT": 1e-9}),
    "breaking counts": _compiled({"BREAK_COUNT_CHANCE": 0.0}),
    "distrust": _compiled({"DISTRUST": 0.0}),
    "bounds in prices": _compiled({"FREE_PER_ROW": 0}),
    "steps of one lot": _compiled({"LOT_STEPS": -NEVER}),
    "difficulty by rows": Off({"DIFFICULTY_PER_ROW": 0.0}),
    "first root": Off({"FIRST_ROOT_SHARE": 0.0}),
    "early rounding": Off({"EARLY_ROUNDING": -math.inf}),
    "random rounding": Off({"ROUNDING_PATIENCE": 0}),
    "levels of a volatility": Off({"TANGENT_LEVELS": 0}),
    "restarts": Off({"RESTART_GAIN": NEVER}),
    "share by staleness": Off({"LEAST_SHARE": 1.0, "MOST_SHARE": 1.0}),
    "futile proofs": Off({"FUTILE_GAP": math.inf}),
    "head start": Off({"HEAD_START": 0.0}),
    "own diagonals": Off({"SHRUNK": -1.0}),
    "shortlists": Off({"FIRST_SHORTLIST": NEVER}),
    "count splits": Off({"FRACTIONAL_COUNT": 1.0}),
    "Newton steps": _compiled({"NEWTON_STEPS": 0}),
    "splits by size": _compiled({"OVERFULL_SCORE": 0.0}),
    "early pricing": _compiled({"PRICING_FALL": 0.0}),
    "short line searches": _compiled({"FIRST_REACH": 1e9}),
}


class Sample(NamedTuple):
    """Cases of a suite, at a budget so short that a slower solver shows."""

    suite: str
    budget: float
    seeds: int
    algorithm: str = "auto"
    cases: slice = slice(None)


SAMPLES = {
    "paper search": Sample("paper", 0.003, 10, "ils"),
    "large search": Sample("large", 0.03, 4, "ils"),
    "paper": Sample("paper", 0.05, 4),
    "desk": Sample("desk", 0.05, 1),
    "factors": Sample("factors", 0.2, 1),
    "buy-in": Sample("buy-in", 0.3, 1, cases=slice(None, None, 5)),
    "tracking": Sample("tracking", 0.4, 4, cases=slice(7, None)),
    "tight": Sample("tight", 0.1, 4),
    "accounts": Sample("accounts", 0.1, 2),
    "rebalances": Sample("rebalances", 0.4, 2),
    "scenarios": Sample("scenarios", 0.2, 1),
}
_NOTES = """\
Each cell has the mean loss of the portfolios found, and their mean gap, of at most 100%. Then come
how many were proved, and after ! how many were not found. The last column is all solves' time."""


class Score(NamedTuple):
    losses: np.ndarray
    gaps: np.ndarray
    proved: np.ndarray
    seconds: float

    def __str__(self) -> str:
        found = np.isfinite(self.losses)
        loss = self.losses[found].mean() if found.any() else math.nan
        gap = np.fmin(self.gaps, 1.0).mean()
        return f"{loss:z.3%} {gap:.2%} {self.proved.sum()}" + f" !{(~found).sum()}" * (
            not found.all()
        )


@cache
def _market(name: str, file: Path | bytes | None) -> Any:
    """As `Remote` gives it to a service."""
    if isinstance(file, bytes):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "market.txt")).write_bytes(file)
            return kfolio.read(path)
    if name.startswith("weekly-"):
        return kfolio.read({"returns": scenario_history(name)})
    path = file or next((data_folder() / "markets").glob(f"{name}.*"), None)
    return kfolio.read(
        path or name, **({"log_returns": True} if path and path.suffix == ".csv" else {})
    )


def solved(case: Case, **fields: Any) -> Body:
    market = _market(case["market"], case.get("file"))
    return kfolio.optimise(market, **case["request"] | fields).to_dict()


def _scores(suites: list[str], seeds: int, off: Off) -> list[Score]:
    with tempfile.TemporaryDirectory() as kernels:
        os.environ["KFOLIO_ORLIB"] = str(data_folder() / "markets/orlib")
        if off.is_compiled:
            os.environ["KFOLIO_CACHE"] = kernels
        for name, value in off.constants.items():
            getattr(tuning, name)  # so that a renamed constant fails, and is not ignored
            setattr(tuning, name, value)
        return [_score(suite, seeds, off) for suite in suites]


def _score(suite: str, seeds: int, off: Off) -> Score:
    sample = SAMPLES[suite]
    fields = {"time_budget": sample.budget, "algorithm": sample.algorithm}
    runs = [
        (case, solved(case, **fields, seed=seed, parameters=off.parameters))
        for case in SUITES[sample.suite].cases(None)[sample.cases]
        for seed in range(seeds * sample.seeds)
    ]
    return Score(
        losses=np.concatenate([judging.losses(*run) for run in runs]),
        gaps=np.concatenate([column(body, "gap") for _, body in runs]),
        proved=np.concatenate([judging.proved(body) for _, body in runs]),
        seconds=sum(body["timing"]["solve"] for _, body in runs),
    )


def ablation(
    mechanism: Annotated[list[str] | None, Option(help=", ".join(MECHANISMS))] = None,
    suite: Annotated[list[str] | None, Option(help=", ".join(SAMPLES))] = None,
    seeds: Annotated[int, Option(min=1, help="Times each sample's own.")] = 1,
    workers: Annotated[int, Option(min=1, help="Mechanisms at once.")] = 1,
) -> None:
    """Print a row for each mechanism that is switched off."""
    names, suites = [ALL_ON, *(mechanism or list(MECHANISMS)[1:])], suite or list(SAMPLES)
    with ProcessPoolExecutor(workers, get_context("spawn"), max_tasks_per_child=1) as pool:
        found = pool.map(partial(_scores, suites, seeds), map(MECHANISMS.__getitem__, names))
        rows = [
            [name, *scores, f"{sum(score.seconds for score in scores):.1f} s"]
            for name, scores in zip(names, found, strict=True)
        ]
    print(table(["Switched off", *suites, "Time"], rows), _NOTES, sep="\n")


if __name__ == "__main__":
    typer.run(ablation)
