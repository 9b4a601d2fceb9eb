"""Race kfolio against CPLEX Community, SCIP and skfolio, in one process on one core.

    python -m benchmarks.race --help

Each solves the paper's frontiers: 50 λ, K = 10, a floor of 0.01, to a gap of 1e-6 of the
objective's scale. Needs the `peers` extra and KFOLIO_TEST_DATA.
"""

import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum
from functools import partial
from importlib import import_module, metadata
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from benchmarks.peers.model import Attempt, Contest, sweep_models
from benchmarks.references import REACHED, data_folder, objectives_and_scales, reference_cases
from kfolio.compiling import warm_up
from kfolio.data.catalogue.lookup import Catalogue
from kfolio.data.market import Market
from kfolio.solvers.arrays import Floats
from kfolio.solvers.frontier import Status
from kfolio.solvers.jit.clock import now
from kfolio.solvers.problem import Goal, GoalKind, Mandate, Problem
from kfolio.solvers.registry import solve
from kfolio.solvers.run import Run, StopRule
from kfolio.study.markdown import duration, table

K, FLOOR, LAMBDAS = 10, 0.01, np.linspace(0, 1, 50)


class Peer(StrEnum):
    CPLEX = "cplex"
    SCIP = "scip"
    SKFOLIO = "skfolio"


class Entry(NamedTuple):
    """One solver on one market: its run to the optima, if it has one apart, and to their proof."""

    solver: str
    reach: Attempt | None
    proof: Attempt


def race(
    market: Annotated[list[str] | None, typer.Option(help="Only these markets.")] = None,
    peer: Annotated[list[Peer] | None, typer.Option(help="Only these peers.")] = None,
    cap: Annotated[float, typer.Option(help="Seconds a frontier for kfolio and CPLEX.")] = 30,
    scip_cap: Annotated[float, typer.Option(help="The same for SCIP and skfolio.")] = 12,
    seeds: Annotated[int, typer.Option(min=1, help="Seeds for kfolio's time to reach.")] = 10,
) -> None:
    """Print the time to reach the optima, and the time to prove them, for each solver."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    peers = peer or list(Peer)
    warm_up()
    with tempfile.TemporaryDirectory() as home, threadpool_limits(1):
        catalogue = Catalogue(Path(home), str(data_folder() / "markets/orlib"))
        for case in reference_cases("paper"):
            if not market or case["market"] in market:
                loaded = catalogue.get(case["market"]).market
                for exact in (True, False) if Peer.SKFOLIO in peers else (True,):
                    contest, ours = _enter_kfolio(loaded, exact, case["objectives"], cap, seeds)
                    entries = [ours, *_enter_peers(contest, peers, cap, scip_cap)]
                    print(f"### {case['market']}, {'exactly' if exact else 'at most'} {K} assets\n")
                    print(_table(contest, entries), flush=True)
    versions = (f"{name} {metadata.version(name)}" for name in ("cplex", "pyscipopt", "skfolio"))
    print(_NOTES.format(cap=cap, scip_cap=scip_cap, seeds=seeds, versions=", ".join(versions)))


_NOTES = """\
- Caps for a whole frontier: {cap:g} s for kfolio and CPLEX, {scip_cap:g} s for SCIP and skfolio.
  A capped run shows > and how many portfolios it had finished.
- Reach: for kfolio, the median over {seeds} seeds of the shortest `ils` run, on budgets that rise
  by a quarter, that meets all optima. CPLEX and SCIP are told each optimum and stop on meeting it.
- Prove: `auto`, or the peer left to finish. Its largest loss is recomputed from the weights.
- CPLEX and SCIP get a scaled objective and tight caps, and building their models is not timed.
  CPLEX starts from the previous λ's assets. skfolio is timed over `fit`.
- With a most on the assets, the optima are those that `auto` returned.
- {versions}."""


def _enter_kfolio(
    market: Market, exact: bool, references: list[float], cap: float, seeds: int
) -> tuple[Contest, Entry]:
    means, covariance = market.expected_returns, market.covariance
    mandate = replace(Mandate.bare(means.size, K, FLOOR), min_assets=K if exact else 1)
    # With no market key, no run gains from the matrix work of an earlier one.
    problem = Problem(means, covariance, mandate, Goal(GoalKind.LAMBDA, LAMBDAS))
    proof = _run(problem, "auto", cap, seed=0)
    objectives, scales = objectives_and_scales(means, covariance, LAMBDAS, proof.weights)
    optima = np.array(references) if exact else objectives
    contest = Contest(means, covariance, LAMBDAS, K, exact, FLOOR, optima, scales)
    reaches = [_shortest_run(problem, contest, cap / seeds, seed) for seed in range(seeds)]
    reaches.sort(key=lambda attempt: (-attempt.finished, attempt.seconds))
    return contest, Entry("kfolio", reaches[seeds // 2], proof)


def _run(problem: Problem, algorithm: str, budget: float, seed: int) -> Attempt:
    run = Run(StopRule(budget), seed)
    frontier = solve(problem, algorithm, run, {})
    seconds = now() - run.started
    weights = np.zeros((LAMBDAS.size, problem.expected_returns.size))
    np.add.at(weights, (np.arange(LAMBDAS.size)[:, None], frontier.assets), frontier.weights)
    weights[~weights.any(axis=1)] = np.nan
    return Attempt(weights, seconds, frontier.statuses.count(Status.OPTIMAL))


def _shortest_run(problem: Problem, contest: Contest, cap: float, seed: int) -> Attempt:
    budget, spent = 1e-4, 0.0
    while True:
        attempt = _run(problem, "ils", budget, seed)
        reached = int((_losses(contest, attempt) <= REACHED).sum())
        budget, spent = 1.25 * budget, spent + budget
        if reached == LAMBDAS.size or spent > cap:
            return attempt._replace(finished=reached)


def _enter_peers(
    contest: Contest, peers: list[Peer], cap: float, scip_cap: float
) -> Iterator[Entry]:
    for peer in peers:
        if contest.exact == (peer is Peer.SKFOLIO):
            continue
        module = import_module(f"benchmarks.peers.with_{peer}")
        if peer is Peer.SKFOLIO:
            yield Entry("skfolio", None, module.solve_frontier(contest, scip_cap))
        else:
            seconds = cap if peer is Peer.CPLEX else scip_cap
            attempt = partial(sweep_models, contest, seconds, module.solve)
            yield Entry(peer.upper(), attempt(prove=False), attempt(prove=True))


def _losses(contest: Contest, attempt: Attempt) -> Floats:
    objectives, _ = objectives_and_scales(
        contest.means, contest.covariance, LAMBDAS, attempt.weights
    )
    return (objectives - contest.optima) / contest.scales


def _table(contest: Contest, entries: list[Entry]) -> str:
    ours = entries[0]
    header = ["Solver", "Reach", "Prove", "Largest loss"]
    header += ["Reach / kfolio's", "Prove / kfolio's", "Prove / kfolio's reach"]
    rows = []
    for solver, reach, proof in entries:
        loss = np.fmax.reduce(_losses(contest, proof))
        pairs = (reach, ours.reach), (proof, ours.proof), (proof, ours.reach)
        ratios = [_ratio(*pair) if proof is not ours.proof else "" for pair in pairs]
        rows.append([solver, _time(reach), _time(proof), f"{loss:.1e}", *ratios])
    return table(header, rows)


def _time(attempt: Attempt | None) -> str:
    if attempt is None:
        return "–"
    taken = duration(attempt.seconds)
    return taken if attempt.finished == LAMBDAS.size else f"> {taken} ({attempt.finished} done)"


def _ratio(theirs: Attempt | None, ours: Attempt | None) -> str:
    if theirs is None or ours is None or ours.finished < LAMBDAS.size:
        return "–"
    sign = "" if theirs.finished == LAMBDAS.size else "> "
    return f"{sign}{theirs.seconds / ours.seconds:,.1f}×"


if __name__ == "__main__":
    typer.run(race)
