"""A study from its flags to its files, with every failure put in one line."""

from importlib.util import find_spec
from pathlib import Path

import typer
from filelock import FileLock, Timeout

from kfolio.errors import UnavailableError
from kfolio.service.settings import ServiceSettings
from kfolio.study.design import Design, StudyFlags, design_of
from kfolio.study.journal import Journal
from kfolio.study.runner import run_pending
from kfolio.study.scores import Scores
from kfolio.study.tables import report
from kfolio.terminal import BadInput, Unavailable, one_line_errors, say

_RESUME = "Finished runs are kept: run the same command to resume."


def run_study(flags: StudyFlags, folder: Path, workers: int | None) -> None:
    try:
        with one_line_errors():
            design = design_of(flags, ServiceSettings.load(workers=workers))
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(folder / ".lock", timeout=0):
                _run_and_report(design, folder)
    except Timeout:
        raise BadInput(f"Another study is writing to {folder}. Choose another --output.") from None
    except UnavailableError as error:
        raise Unavailable(f"{error} {_RESUME}") from None
    except OSError as error:
        raise Unavailable(f"{error.filename or folder}: {error.strerror or error}.") from None
    except KeyboardInterrupt:
        say(f"Interrupted. {_RESUME}")
        raise typer.Exit(130) from None


def _run_and_report(design: Design, folder: Path) -> None:
    can_plot = find_spec("matplotlib") is not None
    if not can_plot:
        say("warning: plots need matplotlib. Install it and run this again to get them.")
    journal = Journal(folder / "runs.csv", design.shared_fields)
    runs = list(design.runs())
    pending = [run for run in runs if journal.get(run) is None]
    seconds = sum(run.time_budget for run in pending)
    say(f"{len(pending):,} of {len(runs):,} runs to do, with {seconds:,.3f} s of budgets.")
    if pending:
        run_pending(design, pending, journal)
    scores = Scores(design, journal)
    tables = report(scores)
    (folder / "tables.md").write_text(tables, encoding="utf-8")
    print(tables, end="")
    if can_plot:
        from kfolio.study.plots import draw_all

        draw_all(scores, folder)
    say(f"The study is in {folder}.")
