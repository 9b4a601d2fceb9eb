"""The measures of risk, by their names in a request. All but variance are over scenarios."""

from typing import Literal

from kfolio.solvers.problem import Measure

MeasureName = Literal["variance", "cvar", "mad", "semivariance"]

SCENARIO_MEASURES: dict[MeasureName, Measure] = {
    "cvar": Measure.CVAR,
    "mad": Measure.MAD,
    "semivariance": Measure.SEMIVARIANCE,
}
EVERY_MEASURE: tuple[MeasureName, ...] = ("variance", *SCENARIO_MEASURES)
# The deviation of each of these is its root. That of another is the measure itself.
SQUARED_MEASURES: tuple[MeasureName, ...] = ("variance", "semivariance")
DEFAULT_CONFIDENCE = 0.95
# (1 − 0.9)·50 is 4.999999999999999, and only these decimals of it were meant.
_TAIL_DECIMALS = 9


def tail_periods(confidence: float, periods: int) -> float:
    """How many of the worst periods a CVaR is the mean of. It need not be a whole number."""
    return round((1 - confidence) * periods, _TAIL_DECIMALS)
