"""Check answers through HTTP: against reference values, against long runs, and against targets.

    python -m benchmarks.quality paper --algorithm ils --time-budget 0.005 --seeds 10
    python -m benchmarks.quality buy-in --case '*_a' --beside ../older/.venv/bin/kfolio

It starts a service of its own. Needs KFOLIO_TEST_DATA.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from enum import StrEnum
from fnmatch import fnmatchcase
from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from benchmarks.references import data_folder
from benchmarks.remote import Case, RefusedError, Remote
from benchmarks.suites import (
    buy_in,
    deadlines,
    rebalancing,
    scenarios,
    sharing,
    stalled,
    threads,
    tight,
    tracking,
)
from benchmarks.suites.long_runs import long_cases, target_cases, with_long_run
from benchmarks.suites.reaching import against_file, against_long_runs
from benchmarks.suites.suite import Options, Suite, printed, side_by_side
from tests.service import running_service

SUITES = {
    "paper": against_file("paper", 0.05),
    "mandates": against_file("mandates", 0.5),
    **{name: against_file(name) for name in ("large", "factors", "desk", "trades")},
    "targets": against_long_runs(lambda _: target_cases(), 2),
    "long": against_long_runs(long_cases),
    "accounts": rebalancing.ACCOUNTS,
    "rebalances": rebalancing.REBALANCES,
    "tight": tight.SUITE,
    "buy-in": buy_in.SUITE,
    "tracking": tracking.SUITE,
    "scenarios": scenarios.SUITE,
    "scenarios-large": scenarios.LARGE,
    "sharing": sharing.SUITE,
    "stalled": stalled.SUITE,
    "threads": threads.SUITE,
    "deadlines": deadlines.SUITE,
}
Name = StrEnum("Name", {name: name for name in SUITES})
Patterns = list[str] | None

_LOSS = "- Loss is (objective − reference) / scale, and infinite where nothing was found."
_ARROW = "- A → B has the other service's figure first. A single figure holds for both."
_OWN = "the suite's"


def quality(
    suites: Annotated[list[Name], typer.Argument(help="benchmarks/suites describes each.")],
    algorithm: Annotated[list[str] | None, Option(show_default="auto")] = None,
    time_budget: Annotated[list[float] | None, Option(show_default=_OWN)] = None,
    seeds: Annotated[int | None, Option(min=1, show_default=_OWN)] = None,
    market: Annotated[Patterns, Option(help="Only these markets. * is a wildcard.")] = None,
    named: Annotated[Patterns, Option("--case", help="Only these cases, likewise.")] = None,
    long_budget: Annotated[float, Option(help="Seconds for a long run.")] = 60,
    workers: Annotated[int, Option(min=1, help="Long runs at once.")] = 2,
    beside: Annotated[
        Path | None,
        Option(exists=True, dir_okay=False, help="Another kfolio command, to measure as well."),
    ] = None,
) -> None:
    """Print a table for each suite, algorithm and budget. Exit with 1 if a proof is wrong."""
    if "threads" in suites and workers < threads.THREADS:
        raise typer.BadParameter(f"The suite threads needs {threads.THREADS} workers.")
    orlib, faults = data_folder() / "markets/orlib", 0
    start = partial(running_service, orlib=orlib, workers=workers, max_wait=10 * long_budget + 10)
    with ExitStack() as stack:
        own = Remote(stack.enter_context(start()).url)
        other = beside and Remote(stack.enter_context(start(executable=beside.absolute())).url)
        for name, chosen in product(suites, algorithm or ["auto"]):
            suite = SUITES[name]
            options = Options(chosen, time_budget or suite.budgets, seeds or suite.seeds)
            cases = [
                case
                for case in suite.cases(own)
                if _matches(case["market"], market) and _matches(case["name"], named)
            ]
            if not cases:
                print(f"### {name}: no case has such a market and name\n")
                continue
            if suite.long_runs:
                cases = _with_long_runs(own, cases, options, long_budget, workers)
            faults += _report(name, suite, cases, options, own, other)
    print(
        _LOSS, *[_ARROW] * bool(beside), *dict.fromkeys(SUITES[n].notes for n in suites), sep="\n"
    )
    print(f"\nWrong bounds or proofs: {faults or 'none'}")
    raise typer.Exit(1 if faults else 0)


def _matches(name: str, patterns: Patterns) -> bool:
    return not patterns or any(fnmatchcase(name, pattern) for pattern in patterns)


def _with_long_runs(
    remote: Remote, cases: list[Case], options: Options, seconds: float, workers: int
) -> list[Case]:
    for case in cases:
        remote.dataset(case["market"])
    settle = partial(with_long_run, remote, options.algorithm, options.budgets[0], seconds)
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(settle, cases))


def _report(
    name: str, suite: Suite, cases: list[Case], options: Options, own: Remote, other: Remote | None
) -> int:
    """The services take turns, a table at a time. Returns how many faults were found."""
    others, faults = other and suite.measure(other, cases, options), 0
    for findings in suite.measure(own, cases, options):
        shown = side_by_side(next(others), findings) if others else findings
        print(printed(name, shown), flush=True)
        faults += len(shown.faults)
    return faults


if __name__ == "__main__":
    try:
        typer.run(quality)
    except RefusedError as refusal:
        sys.exit(str(refusal))
