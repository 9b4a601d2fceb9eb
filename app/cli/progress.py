"""The progress of a solve or a book, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from kfolio.interface.summary import Body, OnProgress, status_line
from kfolio.terminal import say

_LOG_INTERVAL = 5.0
_CLEAR_LINE = "\r\x1b[K"


@contextmanager
def showing_progress() -> Iterator[OnProgress]:
    """A terminal gets one line that is rewritten, and a log gets a line now and then."""
    is_terminal, next_line = sys.stderr.isatty(), 0.0

    def show(body: Body) -> None:
        nonlocal next_line
        seconds = body["timing"]["solve"]
        line = f"{seconds:.1f} s: {status_line(body)}"
        if is_terminal:
            print(_CLEAR_LINE + line, end="", file=sys.stderr, flush=True)
        elif seconds >= next_line:
            next_line = seconds + _LOG_INTERVAL
            say(line)

    try:
        yield show
    finally:
        if is_terminal:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)


@contextmanager
def counting_accounts(total: int, done: int) -> Iterator[Callable[[], None]]:
    """Gives what to call as each account ends. A terminal gets a bar, and a log a line at times."""
    is_terminal, next_line = sys.stderr.isatty(), time.monotonic() + _LOG_INTERVAL
    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        disable=not is_terminal,
    )
    task = bar.add_task("Accounts", total=total, completed=done)

    def advance() -> None:
        nonlocal next_line
        bar.advance(task)
        if not is_terminal and time.monotonic() >= next_line:
            next_line = time.monotonic() + _LOG_INTERVAL
            say(f"{bar.tasks[0].completed:,.0f} of {total:,} accounts")

    with bar:
        yield advance
