"""A frontier as a chart. It needs the `plots` extra."""

from matplotlib.axes import Axes

from kfolio.data.market import Floats
from kfolio.interface.summary import Body, status_line
from kfolio.plot_style import frame_frontier, plot_style

_MARKS = {"optimal": ("Proved optimal", "C0"), "feasible": ("Not proved", "none")}
SIZE = (7, 4.5)


def draw_frontier(
    body: Body, uef: Floats | None, asked_risk: str | None, axes: Axes | None
) -> Axes:
    portfolios = body["portfolios"]
    is_tracking = "tracking_error" in portfolios[0] and asked_risk != "variance"
    risk = "tracking_error" if is_tracking else "volatility"
    found = [row for row in portfolios if row["status"] in _MARKS]
    # A market with no means has only risks to show.
    has_returns = all(row["expected_return"] is not None for row in found)
    with plot_style():
        if axes is None:
            # Only a figure of pyplot's shows by itself in a notebook.
            from matplotlib import pyplot

            axes = pyplot.figure(figsize=SIZE, layout="constrained").subplots()
        for status, (label, fill) in _MARKS.items():
            if rows := [row for row in found if row["status"] == status]:
                risks, returns = [r[risk] for r in rows], [r["expected_return"] or 0 for r in rows]
                axes.scatter(risks, returns, 22, facecolors=fill, edgecolors="C0", label=label)
        title = f"{body['algorithm']}: {status_line(body)}"
        frame_frontier(axes, uef, title, risk.replace("_", " ").capitalize())
        if not has_returns:
            axes.set(ylabel="Expected returns are not known", yticks=[])
        if axes.has_data():
            axes.legend(loc="lower right")
    return axes
