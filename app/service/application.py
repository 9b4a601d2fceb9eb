"""The web application, put together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from kfolio.service.page import mount_page
from kfolio.service.routes import algorithms, batch, datasets, optimise
from kfolio.service.routes.errors import handle_errors
from kfolio.service.routes.openapi import complete_document
from kfolio.service.routes.service import Service
from kfolio.service.serving import install
from kfolio.service.serving.lifecycle import running_backend
from kfolio.service.settings import ServiceSettings
from kfolio.service.workers.factory import create_backend
from kfolio.version import version

_DESCRIPTION = """
Portfolios that hold a set number of assets, found by a deadline and proved optimal where time
allows.

To begin, open **POST /optimise**, pick an example, and press **Try it out** and **Execute**.
To use a file of your own, open **POST /optimise/upload**. If the service has keys, press
**Authorize** first.
"""


def create_app(settings: ServiceSettings) -> FastAPI:
    backend = create_backend(settings)
    service = Service(settings, backend)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        service.load_demo()
        service.catalogue.open_at_hand()
        async with running_backend(app, backend):
            yield

    app = FastAPIOffline(
        title="kfolio",
        version=version(),
        description=_DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,  # `mount_page` serves Swagger UI, with a style sheet of its own.
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.backend = service, backend
    app.state.is_warm, app.state.failure = False, None
    for routes in (optimise, batch, algorithms, datasets):
        app.include_router(routes.router)
    mount_page(app)
    handle_errors(app)
    complete_document(app, has_keys=bool(settings.api_keys))
    install(app, settings, backend)
    return app
