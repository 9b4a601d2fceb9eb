"""What a suite is asked, what it finds, and how two services' findings are printed as one."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from benchmarks.remote import Body, Case, Remote
from kfolio.study.markdown import duration, table


class Options(NamedTuple):
    algorithm: str
    budgets: Sequence[float]
    seeds: int

    def by_seed(self, remote: Remote, case: Case, budget: float, **fields: Any) -> list[Body]:
        return [remote.solve(case, self.algorithm, budget, n, **fields) for n in range(self.seeds)]

    def title(self, *budgets: float) -> str:
        return f"{self.algorithm}, {' and '.join(map(duration, budgets))}, {self.seeds} seed(s)"


class Findings(NamedTuple):
    """One table. `faults` are wrong bounds or proofs, and `beaten` are references improved on."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    faults: Sequence[str] = ()
    beaten: Sequence[str] = ()


class Suite(NamedTuple):
    """`budgets` and `seeds` are its defaults. With `long_runs`, its cases lack references."""

    cases: Callable[[Remote], list[Case]]
    measure: Callable[[Remote, list[Case], Options], Iterator[Findings]]
    notes: str
    budgets: Sequence[float] = (1,)
    seeds: int = 1
    long_runs: bool = False


def side_by_side(other: Findings, own: Findings) -> Findings:
    """A cell in which the two differ has both."""
    rows = [
        [
            ours if theirs == ours else f"{theirs} → {ours}"
            for theirs, ours in zip(*both, strict=True)
        ]
        for both in zip(other.rows, own.rows, strict=True)
    ]
    faults = [*own.faults, *(f"on the other service, {fault}" for fault in other.faults)]
    return own._replace(rows=rows, faults=faults)


def printed(name: str, findings: Findings) -> str:
    parts = [f"### {name}: {findings.title}\n", table(findings.header, findings.rows)]
    for heading, lines in ("Wrong bounds or proofs", findings.faults), ("Beaten", findings.beaten):
        if lines:
            parts.append("\n- ".join([f"{heading}:", *lines]) + "\n")
    return "\n".join(parts)


def verdict(is_met: object) -> str:
    return "met" if is_met else "missed"
