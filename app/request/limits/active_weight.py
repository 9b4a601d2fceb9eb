"""A cap on how far each asset's weight, held or not, is from its weight in the benchmark."""

import numpy as np

from kfolio.data.market import Market
from kfolio.request.clause import Clause
from kfolio.request.draft import ROUNDING, Draft, snapped_to
from kfolio.request.errors import RequestError, listed
from kfolio.request.levels import Level, cap_level, largest_weight
from kfolio.request.sizes import SolveSizes
from kfolio.request.values import Size


class ActiveWeight(Clause):
    class Fields(Clause.Fields):
        max_active_weight: Size | None = None
        """The most that any asset's weight may differ from the benchmark's, whether it is held or
        not. Needs `benchmark` as weights."""

    def __init__(self, request: Fields, draft: Draft) -> None:
        cap, mandate = request.max_active_weight or 0.0, draft.mandate
        draft.refuse_percent("max_active_weight", cap)
        benchmark = draft.benchmark_weights("max_active_weight")
        required = benchmark - cap > ROUNDING
        # b − cap ≤ w ≤ b + cap. An end within rounding of the asset's own bound is moved to it.
        floors = np.where(required, snapped_to(mandate.caps, benchmark - cap), 0.0)
        draft.restrict(
            "max_active_weight",
            include=required,
            floors=floors,
            caps=snapped_to(np.maximum(mandate.floors, floors), benchmark + cap),
            short_caps=snapped_to(mandate.short_floors, np.maximum(cap - benchmark, 0)),
        )
        stated = f"max_active_weight is {cap:g}"
        if (clash := mandate.include & mandate.never_long).any():
            raise RequestError(
                f"{stated}, but the bounds, include and exclude leave no weight that near to the "
                f"benchmark's for {listed(draft.assets.named(clash))}. Raise it, or loosen those.",
                "max_active_weight",
            )
        if required.any() and (count := int(mandate.include.sum())) > mandate.max_assets:
            raise RequestError(
                f"{stated}, so the {required.sum()} assets that weigh more in the benchmark must "
                f"be held, {count} with include, but k is at most {mandate.max_assets}. Raise k "
                "or max_active_weight.",
                "max_active_weight",
                "k",
            )

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        return [cap_level("max_active_weight", request.max_active_weight, largest_weight(request))]
