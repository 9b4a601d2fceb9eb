"""Swagger UI at `/docs`, from the service's own files and with a style sheet of ours."""

from fastapi import APIRouter, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html

router = APIRouter()


@router.get("/docs")
async def swagger_ui(request: Request) -> Response:
    root = request.scope.get("root_path", "")
    return get_swagger_ui_html(
        openapi_url=f"{root}/openapi.json",
        title="kfolio - Swagger UI",
        swagger_js_url=f"{root}/static-offline-docs/swagger-ui-bundle.js",
        swagger_css_url=f"{root}/static/swagger.css",
        swagger_favicon_url=f"{root}/static/icon.svg",
        # Swagger UI would otherwise ask an outside host to validate the document.
        swagger_ui_parameters={"validatorUrl": None, "displayRequestDuration": True},
    )
