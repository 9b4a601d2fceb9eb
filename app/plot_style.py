"""The look that the command line's and the study's plots share. It needs the `plots` extra."""

from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from kfolio.data.market import Floats


@contextmanager
def plot_style() -> Iterator[None]:
    with matplotlib.rc_context(
        {
            "text.parse_math": False,  # a market's name may have dollar signs
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": 10,
            "legend.frameon": False,
            "legend.fontsize": 8,
            "font.size": 9,
        }
    ):
        yield


def frame_frontier(axes: Axes, uef: Floats | None, title: str, risk: str = "Volatility") -> None:
    """Label axes of return against risk, and draw the UEF behind their points."""
    if uef is not None:
        axes.plot(np.sqrt(uef[:, 1]), uef[:, 0], color="0.3", linewidth=1, label="UEF", zorder=0)
    axes.set(title=title, xlabel=risk, ylabel="Expected return")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(PercentFormatter(1))
