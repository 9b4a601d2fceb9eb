"""A cap on the volatility of the difference from the benchmark."""

from typing import Annotated

from pydantic import Field

from kfolio.data.market import Market
from kfolio.request.clause import Clause
from kfolio.request.draft import Draft
from kfolio.request.errors import needs_benchmark
from kfolio.request.levels import FURTHEST, Level, cap_level
from kfolio.request.sizes import SolveSizes
from kfolio.request.units import warn_of_tracking_error


class TrackingError(Clause):
    class Fields(Clause.Fields):
        max_tracking_error: Annotated[float, Field(ge=0, le=1e12)] | None = None
        """A cap on `tracking_error`, which applies whatever `risk` is. Needs `benchmark`."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        if draft.mandate.benchmark is None:
            raise needs_benchmark("max_tracking_error")
        draft.restrict("max_tracking_error", max_tracking_error=request.max_tracking_error)
        warn_of_tracking_error(draft, request.max_tracking_error or 0.0)

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        return [cap_level("max_tracking_error", request.max_tracking_error, FURTHEST)]
