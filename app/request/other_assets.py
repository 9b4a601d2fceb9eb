"""With `other_assets: "keep"`: a request, less the names that its market lacks."""

import math
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel

from kfolio.request.errors import RequestError, ends_of, listed
from kfolio.request.limits.holdings import MOST_ROUNDING
from kfolio.request.schema import SolveOptions
from kfolio.request.values import REST

# Where such a name can be left out and no limit on the market's own assets changes. In a list of
# objects, a path applies to each object.
PASSED_OVER_IN = (
    *("exclude", "bounds", "expected_returns", "max_buy", "max_sell"),
    *("transaction_cost", "buy_cost", "sell_cost", "lots.prices", "lots.size"),
    *("groups.labels", "exposures.values", "shorts.exclude", "shorts.bounds", "shorts.borrow_cost"),
)
_MOST_LISTED = 100


def without_other_assets(
    request: SolveOptions, assets: Sequence[str]
) -> tuple[SolveOptions, list[str]]:
    """The request for the market's part of the account, and a warning if anything is left out."""
    if request.other_assets != "keep":
        return request, []
    known, held, named = {*assets, REST}, list[str](), list[str]()
    own: SolveOptions = _without(request, "holdings", known, held)
    if held:
        own = own.model_copy(update={"holdings": _as_whole(own.holdings, request)})
    own = _without(own, "lots.holdings", known, held)
    for path in PASSED_OVER_IN:
        own = _without(own, path, known, named)
    sentences = []
    if held:
        sentences.append(
            "These holdings are not in the market, and are left untouched, outside the weights "
            f"and the capital: {listed(held, _MOST_LISTED)}."
        )
    if others := list(dict.fromkeys([*held, *named]))[len(held) :]:
        names = listed(others, _MOST_LISTED)
        sentences.append(f"These names are not in the market, and are passed over: {names}.")
    return own, [" ".join(sentences)] if sentences else []


def _without(value: Any, path: str, known: set[str], left_out: list[str]) -> Any:
    """A copy with only the known names at this path. The others are added to `left_out`."""
    field, _, rest = path.partition(".")
    if isinstance(value, BaseModel):
        inner = _without(getattr(value, field), rest, known, left_out)
        return value if inner is getattr(value, field) else value.model_copy(update={field: inner})
    if isinstance(value, list) and path:
        return [_without(item, path, known, left_out) for item in value]
    if not isinstance(value, list | dict) or known.issuperset(value):
        return value
    left_out += (name for name in value if name not in known)
    kept = [name for name in value if name in known]
    return kept if isinstance(value, list) else {name: value[name] for name in kept}


def _as_whole(own: dict[str, float], request: SolveOptions) -> dict[str, float]:
    """The weights as fractions of what the others leave, which would otherwise pass for cash."""
    total = math.fsum(request.holdings.values())
    others = math.fsum(weight for name, weight in request.holdings.items() if name not in own)
    may_borrow = ends_of(request.net_weight or 1, "net_weight")[1] > 1
    # Once the weights are divided, their digits no longer show that rounding explains an excess.
    whole = total if 1 < total <= 1 + MOST_ROUNDING and not may_borrow else 1
    if others >= whole:
        raise RequestError(
            f"The holdings that the market lacks sum to {others:.10g}, which leaves nothing to "
            "invest. Give each as a fraction of the whole portfolio, and check the names.",
            "holdings",
            "other_assets",
        )
    return {name: weight / (whole - others) for name, weight in own.items()}
