"""A study from its flags to its files, with every failure put in one line."""

from importlib.util import find_spec
from pathlib import Path

import typer
from filelock import FileLock, Timeout

from kfolio.errors import UnavailableError
from kfolio.service.settings import ServiceSettings
from kfolio.study.design import Design, Flags, design_of
from kfolio.study.journal import Journal
from kfolio.study.runner import run_trials
from kfolio.study.scores import Scores
from kfolio.study.tables import report
from kfolio.terminal import BadInput, Unavailable, one_line_errors, say

_RESUME = "Finished runs are kept: run the same command to resume."


def run_study(flags: Flags, folder: Path, workers: int | None) -> None:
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
    journal = Journal(folder / "runs.csv", design.model)
    trials = list(design.trials())
    pending = [trial for trial in trials if journal.get(trial) is None]
    seconds = sum(trial.time_budget for trial in pending)
    say(f"{len(pending):,} of {len(trials):,} runs to do, with {seconds:,.3f} s of budgets.")
    if pending:
        run_trials(design, pending, journal)
    scores = Scores(design, journal)
    tables = report(scores)
    (folder / "tables.md").write_text(tables, encoding="utf-8")
    print(tables, end="")
    if can_plot:
        from kfolio.study.plots import draw_all

        draw_all(scores, folder)
    say(f"The study is in {folder}.")
