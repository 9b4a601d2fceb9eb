"""A frontier as a chart. It needs the `plots` extra."""

from matplotlib.axes import Axes

from kfolio.data.market import Floats
from kfolio.interface.summary import Body, status_line
from kfolio.plot_style import frame_frontier, plot_style

_MARKS = {"optimal": ("Proved optimal", "C0"), "feasible": ("Not proved", "none")}
SIZE = (7, 4.5)
# Each scenario measure's title, and the power of it that is in the unit of a return.
_MEASURES = {
    "cvar": ("CVaR per period", 1.0),
    "mad": ("Mean absolute deviation per period", 1.0),
    "semivariance": ("Root of semivariance", 0.5),
}


def draw_frontier(
    body: Body, uef: Floats | None, asked_risk: str | None, axes: Axes | None
) -> Axes:
    portfolios = body["portfolios"]
    risk, risk_title, power = _risk_shown(portfolios[0], asked_risk)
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
                risks = [row[risk] ** power for row in rows]
                returns = [row["expected_return"] or 0 for row in rows]
                axes.scatter(risks, returns, 22, facecolors=fill, edgecolors="C0", label=label)
        title = f"{body['algorithm']}: {status_line(body)}"
        frame_frontier(axes, uef, title, risk_title)
        if not has_returns:
            axes.set(ylabel="Expected returns are not known", yticks=[])
        if axes.has_data():
            axes.legend(loc="lower right")
    return axes


def _risk_shown(portfolio: Body, asked_risk: str | None) -> tuple[str, str, float]:
    """The field that the goal called risk, its title, and the power of it that is drawn."""
    is_tracking = "tracking_error" in portfolio and asked_risk != "variance"
    for field, (title, power) in _MEASURES.items():
        if field in portfolio:
            return field, title + ", against the benchmark" * is_tracking, power
    if is_tracking:
        return "tracking_error", "Tracking error", 1.0
    return "volatility", "Volatility", 1.0
