"""Race kfolio against CPLEX Community, SCIP, HiGHS and skfolio, in one process on one core.

    python -m benchmarks.race paper desk trades --cap 2
    python -m benchmarks.race paper --reach
    python -m benchmarks.race scenarios --cap 20

For variance, CPLEX and SCIP each get the plain model and the perspective one. For scenarios, the
peers are CPLEX and HiGHS. Needs the `peers` extra and KFOLIO_TEST_DATA.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from enum import StrEnum
from fnmatch import fnmatch
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from benchmarks.peers import with_kfolio
from benchmarks.peers.contest import Attempt, Caps, Contest, TooLargeError
from benchmarks.peers.formulations import Solve, our_diagonal, solve_all
from benchmarks.peers.standings import Heat, standings
from benchmarks.peers.timing import one_core
from benchmarks.references import (
    BUY_IN_TOLERANCE,
    REACHED,
    data_folder,
    reference_cases,
    scenario_history,
)
from benchmarks.remote import Case
from kfolio.compiling import Kernels, compile_once, warm_up
from kfolio.data.catalogue.lookup import Catalogue
from kfolio.data.market import Market
from kfolio.data.reading.inline import market_from_arrays
from tests.mandates.reading import Reading

# The peers take a binary within 1e-5 of whole, which moves weights and objectives by about as much.
_PEER_SLACK = 1e-4
_PEER_LOSS = 2e-5
_PACKAGES = ("cplex", "pyscipopt", "highspy", "skfolio")
_NOTES = """\
- A peer has {cap:g} s for each portfolio, and kfolio as much in all. A peer model is cut off at
  {patience:g} times the best time of those before it. Brackets give the portfolios finished.
- Proofs are to a gap of 1e-6 of the objective's scale, or 1e-4 for buy-in.
- Cuts and cones are two ways to solve the perspective model. Both are given kfolio's diagonal,
  and the time to find it counts for kfolio alone. Plain is the usual model with binaries.
  With a cap on tracking error CPLEX takes no cuts, and that column has cones too.
- In scenarios, each period has a variable for its shortfall. HiGHS takes no semivariance, which is
  quadratic.
- Building a model, finding cuts and checking a request are not timed. skfolio is timed over `fit`.
- The peers get a scaled objective and tight caps. CPLEX and HiGHS start from the portfolio before.
- Reach: the peers are told each optimum, and stop on meeting it. For kfolio it is the median
  over seeds of the shortest `ils` run that meets them all, on budgets that rise by a quarter.
- {versions}."""


class Suite(StrEnum):
    PAPER = "paper"
    AT_MOST = "at-most"
    DESK = "desk"
    TRADES = "trades"
    BUY_IN = "buy-in"
    SCENARIOS = "scenarios"


class Peer(StrEnum):
    CPLEX = "cplex"
    SCIP = "scip"
    HIGHS = "highs"
    SKFOLIO = "skfolio"


def race(
    suites: Annotated[
        list[Suite],
        typer.Argument(help="at-most is paper with at most 10 assets, which skfolio can take."),
    ],
    case: Annotated[
        list[str] | None,
        typer.Option(help="Only cases whose market or name matches, such as dax-100 or '*200*_a'."),
    ] = None,
    peer: Annotated[list[Peer] | None, typer.Option(help="Only these peers.")] = None,
    cap: Annotated[float, typer.Option(min=0.001, help="Seconds for each portfolio.")] = 2,
    patience: Annotated[
        float, typer.Option(min=1, help="Cut a peer model off at this multiple of the best's time.")
    ] = 1.5,
    every: Annotated[int, typer.Option(min=1, help="Take every nth of the paper's 50 λ.")] = 1,
    reach: Annotated[
        bool, typer.Option(help="Time reaching the optima, not proving them.")
    ] = False,
    seeds: Annotated[int, typer.Option(min=1, help="Seeds for kfolio's time to reach.")] = 9,
) -> None:
    """Print each solver's time. Exit with 1 if an answer disagrees with its reference."""
    compile_once(Kernels(with_scenarios=True).sets())
    warm_up()
    faults: list[str] = []
    with one_core():
        for suite in suites:
            heats = []
            for one in _cases(suite, case or ["*"], every):
                print(f"{suite}: {one['title']}", file=sys.stderr)
                market = _market(one["market"], suite)
                contest, ours = _contest(one, market, cap)
                if reach:
                    ours = with_kfolio.reach(market, contest, cap, seeds)
                models = _peer_models(contest, suite, peer or list(Peer), prove=not reach)
                heats.append(Heat(one["title"], ours, _run_peers(models, ours, cap, patience)))
                faults += _faults(heats[-1], contest, np.array(one["proved"]))
            print(f"### {suite}: time to {'reach' if reach else 'prove'}\n")
            print(standings(heats) if heats else "No case matches.\n", flush=True)
    print("Disagreements with the references:", *faults or ["none"], sep="\n- " if faults else " ")
    versions = (f"{name} {metadata.version(name)}" for name in _PACKAGES)
    print("\n" + _NOTES.format(cap=cap, patience=patience, versions=", ".join(versions)))
    raise typer.Exit(1 if faults else 0)


def _cases(suite: Suite, patterns: list[str], every: int) -> Iterator[Case]:
    """Each with a `title` and a `tolerance`. With no `objectives`, kfolio's are the references."""
    is_papers = suite in (Suite.PAPER, Suite.AT_MOST)
    for case in reference_cases(Suite.PAPER if is_papers else suite):
        market, name, request = case["market"], case["name"], case["request"]
        if not any(fnmatch(text, pattern) for text in (market, name) for pattern in patterns):
            continue
        case |= {"title": f"{market}, {name}", "tolerance": REACHED}
        if is_papers:
            # Counted from λ = 1, so that the hardest is always among them.
            taken = np.arange(request["lambdas"])[::-every][::-1]
            request["lambdas"] = (taken / (request["lambdas"] - 1)).tolist()
            case |= {key: np.array(case[key])[taken] for key in ("objectives", "proved")}
            case["title"] = market
        if suite is Suite.AT_MOST:
            request["k"] = {"max": request["k"]}
            case |= {"objectives": None, "proved": False}
        if suite is Suite.BUY_IN:
            case |= {"title": name, "tolerance": BUY_IN_TOLERANCE}
        yield case


def _market(name: str, suite: Suite) -> Market:
    if suite is Suite.SCENARIOS:
        return market_from_arrays(returns=scenario_history(name))
    folder = data_folder() / "markets"
    if (file := folder / f"{name}.npz").exists():
        with np.load(file) as arrays:
            return market_from_arrays(
                expected_returns=arrays["mu"], covariance=arrays["covariance"]
            )
    with tempfile.TemporaryDirectory() as home:
        return Catalogue(Path(home), str(folder / "orlib")).get(name).market


def _contest(case: Case, market: Market, cap: float) -> tuple[Contest, Attempt]:
    """With kfolio's run to a proof, whose portfolios give each objective its scale."""
    figures = {"expected_returns": market.expected_returns, "covariance": market.covariance}
    figures = {"returns": market.returns.values} if market.returns else figures
    reading = Reading(case["request"] | {"market": {"assets": list(market.assets), **figures}})
    values, tolerance = np.array(reading.goal_values()), case["tolerance"]
    ours = with_kfolio.solve(market, reading, cap * values.size, gap_tolerance=tolerance, seed=0)
    objectives, scales = reading.objective_and_scale(ours.weights, values)
    optima = objectives if case["objectives"] is None else np.array(case["objectives"])
    scales = np.where(np.isnan(scales), np.abs(optima), scales)
    return Contest(reading, market.covariance, optima, scales, tolerance), ours


def _peer_models(
    contest: Contest, suite: Suite, peers: list[Peer], prove: bool
) -> dict[str, Callable[[Caps], Attempt]]:
    """The likeliest to win come first, so that the others are cut off soon."""
    models: dict[str, Callable[[Caps], Attempt]] = {}
    sweep = partial(solve_all, contest, prove=prove)
    if suite is Suite.SCENARIOS:
        return {
            name: partial(sweep, solve, None) for name, solve in _scenario_peers(contest, peers)
        }
    diagonal = our_diagonal(contest.covariance)
    if Peer.CPLEX in peers:
        from benchmarks.peers.with_cplex import solve as cplex

        models["CPLEX, cuts"] = partial(sweep, partial(cplex, by_cuts=True), diagonal)
        models["CPLEX, plain"] = partial(sweep, cplex, None)
        models["CPLEX, cones"] = partial(sweep, cplex, diagonal)
    if Peer.SCIP in peers:
        from benchmarks.peers.with_scip import solve as scip

        models["SCIP, plain"] = partial(sweep, scip, None)
        models["SCIP, cones"] = partial(sweep, scip, diagonal)
    if Peer.SKFOLIO in peers and suite is Suite.AT_MOST and prove:
        from benchmarks.peers import with_skfolio

        models["skfolio"] = partial(with_skfolio.solve_all, contest)
    return models


def _scenario_peers(contest: Contest, peers: list[Peer]) -> Iterator[tuple[str, Solve]]:
    if Peer.CPLEX in peers:
        from benchmarks.peers.with_cplex import solve as cplex

        yield "CPLEX", cplex
    if Peer.HIGHS in peers and not contest.reading.is_squared:
        from benchmarks.peers.with_highs import solve as highs

        yield "HiGHS", highs


def _run_peers(
    models: dict[str, Callable[[Caps], Attempt]], ours: Attempt, cap: float, patience: float
) -> dict[str, Attempt | None]:
    """A model that is slower than one before it cannot be the best, so it need not finish.

    Where kfolio has not finished, a peer that does would win, so only such a one sets the pace.
    """
    attempts: dict[str, Attempt | None] = {}
    for name, model in models.items():
        ran = filter(None, attempts.values())
        times = (one.seconds for one in ran if one.finished.all() or ours.finished.all())
        try:
            attempts[name] = model(Caps(cap, patience * min(times, default=np.inf)))
        except TooLargeError:
            attempts[name] = None
    return attempts


def _faults(heat: Heat, contest: Contest, proved: np.ndarray) -> Iterator[str]:
    """What was finished must meet the limits and its reference. Nothing may beat a proved one."""
    values, allowed = contest.reading.goal_values(), contest.tolerance + _PEER_LOSS
    for name, attempt in {"kfolio": heat.ours, **heat.peers}.items():
        if attempt is None:
            continue
        losses = contest.losses(attempt.weights)
        wrong = (attempt.finished & ~(losses <= allowed)) | (proved & (losses < -allowed))
        for position in np.flatnonzero(wrong):
            yield f"{heat.case}, {name}, portfolio {position}: a loss of {losses[position]:.2e}"
        for position in np.flatnonzero(attempt.finished):
            if broken := contest.reading.broken(
                attempt.weights[position], values[position], _PEER_SLACK
            ):
                yield f"{heat.case}, {name}, portfolio {position}: breaks {broken}"


if __name__ == "__main__":
    typer.run(race)
