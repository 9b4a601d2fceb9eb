"""Whether two outputs or two plots are the same, but for what differs between machines."""

import re
from decimal import Decimal

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

DECIMAL = re.compile(r"(-?\d+\.\d+(?:e[-+]\d+)?)")
CONTENT = "Description"


def agree(one, other):
    """The same text but for spacing, with each decimal within one unit of its last digit."""
    ones, others = DECIMAL.split(one), DECIMAL.split(other)
    if [text.split() for text in ones[::2]] != [text.split() for text in others[::2]]:
        return False
    pairs = zip(map(Decimal, ones[1::2]), map(Decimal, others[1::2]), strict=True)
    return all(abs(a - b) <= Decimal(10) ** (a - b).as_tuple().exponent for a, b in pairs)


def save_plots_with_their_content(monkeypatch):
    """Pixels differ between releases of matplotlib, so each PNG carries its words and points."""
    save = Figure.savefig

    def save_with_content(figure, path, **options):
        save(figure, path, metadata={CONTENT: "\n".join(_content(figure))}, **options)

    monkeypatch.setattr(Figure, "savefig", save_with_content)


def content_of(path):
    with Image.open(path) as image:
        return image.info.get(CONTENT, "")


def _content(figure):
    for axes in figure.axes:
        yield from (axes.get_title(), axes.get_xlabel(), axes.get_ylabel())
        yield from axes.get_legend_handles_labels()[1]
        for points in (
            *(line.get_xydata() for line in axes.lines),
            *(marks.get_offsets() for marks in axes.collections),
            *(bar.get_bbox().bounds for bars in axes.containers for bar in bars),
        ):
            yield " ".join(f"{value:.4f}" for value in np.ravel(points))
