"""A solve's progress, on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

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
