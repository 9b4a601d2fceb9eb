"""A solve's answer in the media type that the client asked for."""

import time
from dataclasses import dataclass
from functools import partial

import orjson
from starlette.exceptions import HTTPException

from kfolio.request.plan import Plan
from kfolio.result.body import Body, progress_body, result_body
from kfolio.result.outcome import Outcome
from kfolio.result.table import to_csv
from kfolio.service.negotiation import preferred_type
from kfolio.service.routes.connection import run_blocking

JSON, CSV, EVENTS = "application/json", "text/csv", "text/event-stream"
# About two milliseconds' work.
_MOST_NUMBERS_ON_THE_LOOP = 6_000


def preferred_media_type(accept: str) -> str:
    """The media type that an Accept header asks for, and JSON if it names none."""
    if media_type := preferred_type(accept, (JSON, CSV, EVENTS)):
        return media_type
    raise HTTPException(406, f"Accept refuses every form of the answer: {JSON}, {CSV}, {EVENTS}.")


@dataclass(frozen=True)
class PreparedRequest:
    """A request that is ready to solve. Its times are readings of `time.perf_counter`."""

    plan: Plan
    received_at: float
    prepared_at: float

    async def encoded(
        self, outcome: Outcome, media_type: str = JSON, *, final: bool = True
    ) -> bytes:
        encode = partial(self.encode, outcome, media_type, final=final)
        return await run_blocking(encode, brief=self._is_brief)

    def encode(self, outcome: Outcome, media_type: str = JSON, *, final: bool = True) -> bytes:
        make = result_body if final else progress_body
        body = make(self.plan, outcome, self.prepared_at - self.received_at)
        body["timing"]["total"] = time.perf_counter() - self.received_at
        if media_type == CSV:
            return to_csv(body).encode()
        return orjson.dumps(body) if self._is_brief else _dumps_in_steps(body)

    @property
    def _is_brief(self) -> bool:
        return self.plan.numbers_in_answer() <= _MOST_NUMBERS_ON_THE_LOOP


def _dumps_in_steps(body: Body) -> bytes:
    """One call for a large body would hold the GIL throughout, and so would freeing it."""
    portfolios = body["portfolios"]
    for number, portfolio in enumerate(portfolios):
        portfolios[number] = orjson.Fragment(orjson.dumps(portfolio))
    return orjson.dumps(body)
