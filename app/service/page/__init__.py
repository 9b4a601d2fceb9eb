"""The page at `/`. It solves by the public routes. Those under `/page` are for it alone."""

from fastapi import FastAPI

from kfolio.service.page import downloads, history, mandate, swagger, uploads
from kfolio.service.page.files import mount_files


def mount_page(app: FastAPI) -> None:
    mount_files(app)
    for routes in (downloads, history, mandate, swagger, uploads):
        app.include_router(routes.router, include_in_schema=False)
