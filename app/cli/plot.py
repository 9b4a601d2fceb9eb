"""`--plot`. matplotlib is an extra, so it is imported only to draw."""

import os
from importlib.util import find_spec
from pathlib import Path

from kfolio.interface.result import Result
from kfolio.terminal import BadInput

_FORMATS = (".png", ".svg", ".pdf")


def check_can_draw(path: Path) -> None:
    """Called before the solve, so that a long one is not spent in vain."""
    if find_spec("matplotlib") is None:
        raise BadInput("--plot needs matplotlib. Install it, or kfolio's extra named plots.")
    if path.suffix.lower() not in _FORMATS:
        raise BadInput(f"--plot is {path}, but must end in one of {', '.join(_FORMATS)}.")
    if not os.path.isdir(path.parent) or not os.access(path.parent, os.W_OK):
        raise BadInput(f"--plot is {path}, but {path.parent} is not a folder that can be written.")


def draw(result: Result, path: Path) -> None:
    from matplotlib.figure import Figure

    from kfolio.interface.plot import SIZE
    from kfolio.plot_style import plot_style

    with plot_style():
        figure = Figure(figsize=SIZE, layout="constrained")
        result.plot(figure.subplots())
        try:
            figure.savefig(path, dpi=150)
        except OSError as error:
            raise BadInput(f"Cannot write {path}: {error.strerror}.") from None
