"""`--plot`. matplotlib is an extra, so it is imported only to draw."""

import os
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from kfolio.cli.output import standing
from kfolio.cli.question import Answer
from kfolio.terminal import BadInput

_FORMATS = (".png", ".svg", ".pdf")
_MARKS = {"optimal": ("Proved optimal", "C0"), "feasible": ("Not proved", "none")}


def check_can_draw(path: Path) -> None:
    """Called before the solve, so that a long one is not spent in vain."""
    if find_spec("matplotlib") is None:
        raise BadInput("--plot needs matplotlib. Install it, or kfolio's extra named plots.")
    if path.suffix.lower() not in _FORMATS:
        raise BadInput(f"--plot is {path}, but must end in one of {', '.join(_FORMATS)}.")
    if not os.path.isdir(path.parent) or not os.access(path.parent, os.W_OK):
        raise BadInput(f"--plot is {path}, but {path.parent} is not a folder that can be written.")


def draw(answer: Answer, path: Path) -> None:
    from matplotlib.figure import Figure

    from kfolio.plot_style import frame_frontier, plot_style

    body = answer.body
    risk = "tracking_error" if "tracking_error" in body["portfolios"][0] else "volatility"
    with plot_style():
        figure = Figure(figsize=(7, 4.5), layout="constrained")
        axes = figure.subplots()
        for status, (label, fill) in _MARKS.items():
            if rows := [row for row in body["portfolios"] if row["status"] == status]:
                risks, returns = zip(*((r[risk], r["expected_return"]) for r in rows), strict=True)
                axes.scatter(risks, returns, 22, facecolors=fill, edgecolors="C0", label=label)
        uef = None if answer.uef is None else np.array(answer.uef)
        title = f"{body['algorithm']}: {standing(body)}"
        frame_frontier(axes, uef, title, risk.replace("_", " ").capitalize())
        if axes.has_data():
            axes.legend(loc="lower right")
        try:
            figure.savefig(path, dpi=150)
        except OSError as error:
            raise BadInput(f"Cannot write {path}: {error.strerror}.") from None
