"""What a user may say about an input. None means that the input itself must settle it."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["prices", "returns", "covariance", "orlib"]
Missing = Literal["drop_periods", "drop_assets"]
Shrinkage = Literal["none", "ledoit_wolf"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class Reading:
    """How to read a file.

    `sheet` is a workbook sheet's name, or its position from 1. `percent` says that returns, or
    a covariance's means, are in percent. `encoding` is any name that Python knows.
    """

    kind: Kind | None = None
    sheet: str | None = None
    day_first: bool | None = None
    percent: bool | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Estimation:
    """How numbers become means and a covariance."""

    missing: Missing = "drop_periods"
    log_returns: bool = False
    shrinkage: Shrinkage = "none"
    periods_per_year: float = 1.0
    repair: bool = False
