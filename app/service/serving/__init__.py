"""What surrounds the routes: keys, origins, body limits, logs, metrics and the life cycle.

The middleware is plain ASGI, since Starlette's request-and-response kind costs tasks and copies
that a 5 ms budget would feel.
"""

from functools import partial

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware

from kfolio.service.serving import probes
from kfolio.service.serving.access import Guard, check_key, check_origin, digest
from kfolio.service.serving.bodies import LimitBodies
from kfolio.service.serving.head import HeadAsGet
from kfolio.service.serving.observe import Observe
from kfolio.service.settings import ServiceSettings
from kfolio.service.workers.backend import Backend


def install(app: FastAPI, settings: ServiceSettings, backend: Backend) -> None:
    """Add the probes and the middleware to an app that has its routes."""
    app.include_router(probes.router(backend))

    # From the inside out.
    app.add_middleware(HeadAsGet)
    app.add_middleware(LimitBodies, max_bytes=settings.max_body_bytes)
    if settings.api_keys:
        app.add_middleware(Guard, check=partial(check_key, [*map(digest, settings.api_keys)]))
    app.add_middleware(Guard, check=partial(check_origin, settings.allowed_origins))
    if settings.allowed_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.allowed_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Content-Disposition", "Location", "Retry-After", "X-Request-ID"],
        )
    app.add_middleware(Observe)
