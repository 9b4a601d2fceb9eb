"""The routes that operators and their tools call."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel, Field
from starlette.responses import PlainTextResponse

from kfolio.service import metrics
from kfolio.service.problem_details import problem
from kfolio.service.workers.backend import Backend


class Health(BaseModel):
    status: str = Field(description="Always `ok`.")


class Ready(Health):
    workers: int = Field(description="How many solves of one thread can run at once at full speed.")


def router(backend: Backend) -> APIRouter:
    routes = APIRouter(tags=["Operations"])
    not_ready = {
        "description": "Not ready; `detail` says why.",
        "content": {"application/problem+json": {}},
    }

    @routes.get("/health", summary="Whether the service is alive")
    async def health() -> Health:
        return Health(status="ok")

    @routes.get(
        "/ready",
        summary="Whether warm workers are taking solves",
        response_model=Ready,
        responses={503: not_ready},
    )
    async def ready(request: Request) -> Ready | Response:
        if backend.outage or not request.app.state.is_warm:
            return problem(
                503, backend.outage or "The service is warming up.", {"Retry-After": "2"}
            )
        return Ready(status="ok", workers=backend.workers)

    @routes.get("/metrics", summary="Metrics for Prometheus", response_class=PlainTextResponse)
    async def prometheus() -> Response:
        return Response(generate_latest(metrics.REGISTRY), media_type=CONTENT_TYPE_LATEST)

    return routes
