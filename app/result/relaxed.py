"""The portfolios for which limits gave way. Each is checked against the request so relaxed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from kfolio.request.errors import limits_in_words
from kfolio.request.plan import Plan, plan
from kfolio.request.relax import at_point, relaxed_request
from kfolio.result.conflict import NO_PORTFOLIO
from kfolio.result.outcome import Outcome, Relaxed

Body = dict[str, Any]

_MOST_NAMED = 5


def add_relaxed(
    body: Body, asked: Plan, parts: Sequence[Relaxed], body_of: Callable[[Plan, Outcome], Body]
) -> None:
    """Put them in the place of the body's own, and give every portfolio the same keys."""
    portfolios, warnings = body["portfolios"], body["warnings"]
    for part in parts:
        own = body_of(_plan_of(asked, part), part.outcome)
        given = [
            limit._asdict() | {"by": round(by) if is_count else by}
            for (limit, is_count), by in part.given.items()
        ]
        for number, portfolio in enumerate(own["portfolios"], part.point or 0):
            portfolio["relaxed"] = given if given and portfolio["weights"] is not None else None
            if part.point is not None and asked.goal.key:
                portfolio[asked.goal.key] = portfolios[number][asked.goal.key]
            portfolios[number] = portfolio
        body["iterations"] += own["iterations"]
        body["stop_reason"] = own["stop_reason"]
        if all(one["weights"] is None for one in own["portfolios"]):
            warnings.append("Even with all that relax allows, no portfolio was found.")
        elif given:
            warnings.append(_gave_way(part))
        warnings += own["warnings"]
    if parts and not any(one.get("conflict") for one in portfolios):
        warnings[:] = [text for text in warnings if not text.startswith(NO_PORTFOLIO)]
    keys = dict.fromkeys([*(key for portfolio in portfolios for key in portfolio), "relaxed"])
    body["portfolios"] = [keys | portfolio for portfolio in portfolios]
    body["warnings"] = list(dict.fromkeys(warnings))


def _plan_of(asked: Plan, part: Relaxed) -> Plan:
    job = asked.job
    request = job.request if part.point is None else at_point(job.request, job.goal, part.point)
    request = relaxed_request(request, job.market, job.sizes, part.given)
    strict = request.model_copy(update={"relax": None, "uef": None})
    return plan(strict, replace(job.market, uef=None, warnings=()), job.sizes, asked.dataset)


def _gave_way(part: Relaxed) -> str:
    limits = list(dict.fromkeys(limit for limit, _ in part.given))
    named = limits_in_words(limits, _MOST_NAMED)
    if part.is_least:
        return f"The request cannot be met as given, so {named} gave way. See relaxed."
    return (
        f"{named} gave way. There was no time to prove that less would not do, or nothing at all. "
        "See relaxed, or raise time_budget."
    )
