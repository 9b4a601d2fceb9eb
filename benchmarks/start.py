"""How long a first answer and a later one take, from source and from the wheel.

    python -m benchmarks.start --beside ../older/.venv --wheel ../installed/.venv

Each option names a virtual environment: one with an older kfolio, and one in which the result of
`make wheel` is installed. Each gets an empty cache, and they take turns.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Annotated, NamedTuple

import typer
from typer import Option

from kfolio.study.markdown import table

_FRONTS = {
    "Command": ["kfolio", "optimise", "demo"],
    "Python": ["python", "-c", "import kfolio; kfolio.optimise('demo')"],
}
_HEADER = ["Front", "Answer", "Installation", "Seconds", "CPU seconds", "Ratio", "Compiled"]
_NOTES = """\
- Figures are medians, from the start of the process to its end. CPU seconds include any helpers.
- The ratio is of seconds, to those of the first installation listed."""
Environment = Annotated[Path | None, Option(exists=True, file_okay=False)]


class Timing(NamedTuple):
    seconds: float
    cpu_seconds: float
    compiled: bool


def start(
    beside: Environment = None,
    wheel: Environment = None,
    firsts: Annotated[int, Option(min=1, help="First answers. Each compiles.")] = 1,
    laters: Annotated[int, Option(min=1, help="Later answers after each first one.")] = 9,
) -> None:
    """Print a table of the times."""
    named = {"older": beside, "source": Path(sys.prefix), "wheel": wheel}
    installations = {name: path.absolute() for name, path in named.items() if path}
    rows = []
    for front, command in _FRONTS.items():
        timings = _in_turns(installations, command, firsts, laters)
        for answer, by_installation in timings.items():
            rows += [[front, answer, *cells] for cells in _rows(by_installation)]
    print(table(_HEADER, rows), _NOTES, sep="\n")


def _in_turns(
    installations: dict[str, Path], command: list[str], firsts: int, laters: int
) -> dict[str, dict[str, list[Timing]]]:
    timings: dict[str, dict[str, list[Timing]]] = {"first": {}, "later": {}}
    for _ in range(firsts):
        with tempfile.TemporaryDirectory() as scratch:
            for answer in ["first"] + ["later"] * laters:
                for name, path in installations.items():
                    timing = _timed(path, command, Path(scratch, name))
                    timings[answer].setdefault(name, []).append(timing)
    return timings


def _timed(installation: Path, command: list[str], folder: Path) -> Timing:
    def cpu_seconds() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    folder.mkdir(exist_ok=True)
    variables = {"KFOLIO_CACHE": str(folder / "cache"), "KFOLIO_HOME": str(folder / "home")}
    began, cpu_before = time.perf_counter(), cpu_seconds()
    ran = subprocess.run(
        [installation / "bin" / command[0], *command[1:]],
        cwd=folder,
        env=os.environ | variables | {"PYTHONDONTWRITEBYTECODE": ""},
        capture_output=True,
        text=True,
    )
    if ran.returncode:
        sys.exit(ran.stderr)
    seconds = time.perf_counter() - began
    return Timing(seconds, cpu_seconds() - cpu_before, "Compiling" in ran.stderr)


def _rows(by_installation: dict[str, list[Timing]]) -> list[list[str]]:
    rows, reference = [], None
    for name, timings in by_installation.items():
        seconds = median(one.seconds for one in timings)
        reference = reference or seconds
        figures = seconds, median(one.cpu_seconds for one in timings), seconds / reference
        compiled = "yes" if any(one.compiled for one in timings) else "no"
        rows.append([name, *(f"{figure:.2f}" for figure in figures), compiled])
    return rows


if __name__ == "__main__":
    typer.run(start)
