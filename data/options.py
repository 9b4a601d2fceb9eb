"""What a user may say about an input. None means that the input itself must settle it."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from kfolio.data.errors import BadInputError
from kfolio.data.phrases import quoted

Kind = Literal["prices", "returns", "covariance", "orlib"]
Missing = Literal["drop_periods", "drop_assets", "pairwise"]
Shrinkage = Literal["none", "ledoit_wolf"]
DecimalMark = Literal["point", "comma"]

MOST_PERIODS_PER_YEAR = 1e12


@dataclass(frozen=True)
class Reading:
    """How to read a file.

    `sheet` is a workbook sheet's name, or its position from 1. `percent` says that returns, or
    a covariance's means, are in percent. `encoding` is any name that Python knows. `index` names
    the column or sheet that has an index's series.
    """

    kind: Kind | None = None
    sheet: str | None = None
    day_first: bool | None = None
    percent: bool | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    index: str | None = None


@dataclass(frozen=True)
class Estimation:
    """How numbers become means and a covariance."""

    missing: Missing = "drop_periods"
    log_returns: bool = False
    shrinkage: Shrinkage = "none"
    periods_per_year: float | Literal["auto"] = 1.0
    repair: bool = False
    statistical_factors: int | None = None

    def __post_init__(self) -> None:
        _check_choice("missing", self.missing, get_args(Missing))
        _check_choice("shrinkage", self.shrinkage, get_args(Shrinkage))
        _check_choice("log_returns", self.log_returns, (True, False))
        _check_choice("repair", self.repair, (True, False))
        factor = self.periods_per_year
        is_number = isinstance(factor, int | float) and 0 < factor <= MOST_PERIODS_PER_YEAR
        if not is_number and factor != "auto":
            raise BadInputError(
                f"`periods_per_year` is {quoted(factor)}, but must be a number above 0 and at "
                f'most {MOST_PERIODS_PER_YEAR:g}, such as 252, 52 or 12, or "auto".'
            )
        count = self.statistical_factors
        if count is not None and (type(count) is not int or count < 1):
            raise BadInputError(
                f"`statistical_factors` is {quoted(count)}, but must be a whole number, at least 1."
            )
        if count is not None and self.shrinkage != "none":
            raise BadInputError(
                "`statistical_factors` and `shrinkage` are two ways to steady a covariance, and "
                "do not combine. Leave one of them out."
            )

    def departures(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        return {
            key: value for key, value in vars(self).items() if value != getattr(Estimation, key)
        }


def _check_choice(option: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        allowed = ", ".join(str(choice).lower() for choice in choices)
        raise BadInputError(f"`{option}` is {quoted(value)}, but must be one of: {allowed}.")


AS_DETECTED = Reading()
SAMPLE_ESTIMATES = Estimation()
