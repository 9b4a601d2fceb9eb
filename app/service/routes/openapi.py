"""What FastAPI cannot infer of the OpenAPI document, since routes read their own bodies."""

from collections.abc import Mapping
from typing import Any

import orjson
from fastapi import FastAPI
from pydantic import BaseModel, TypeAdapter

from kfolio.request.errors import shown
from kfolio.request.upload import FILE_FIELDS
from kfolio.service import problem_details
from kfolio.service.routes import forms
from kfolio.service.routes.answers import JSON
from kfolio.service.serving.access import document_keys

Document = dict[str, Any]

_REFERENCE = "#/components/schemas/{model}"
_MEANINGS = {
    400: "The body could not be received or unpacked.",
    401: "The service needs a key, and none or a wrong one was sent.",
    403: "A web page of another origin may not do this.",
    404: "No dataset has this id.",
    406: "The Accept header refuses every form of the answer.",
    408: "The body arrived too slowly.",
    409: "A built-in dataset cannot be deleted.",
    413: "The body, the market or the store is past a size limit.",
    415: "The Content-Encoding is not supported.",
    422: "The input is malformed, ambiguous or contradictory.",
    503: "The service is busy or starting, or the dataset cannot be had just now.",
}
_WITH_A_BODY = (400, 403, 408, 413, 415, 422)
_RETRY_AFTER = {
    "description": "Seconds to wait before trying again.",
    "schema": {"type": "integer"},
}
_REQUEST_ID = {
    "name": "X-Request-ID",
    "in": "header",
    "description": "An id for the log and the response, as on any route. By default a random one.",
    "schema": {"type": "string"},
}


def reference_to(model: type[BaseModel]) -> Document:
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def refusals(*statuses: int, body: bool = False) -> dict[int | str, Document]:
    """These error responses, those of any route, and with `body` those of any that reads one."""
    schema = reference_to(problem_details.Problem)
    return {
        status: {
            "description": _MEANINGS[status],
            "content": {problem_details.MEDIA_TYPE: {"schema": schema}},
            **({"headers": {"Retry-After": _RETRY_AFTER}} if status == 503 else {}),
        }
        for status in sorted({401, *statuses, *(_WITH_A_BODY if body else ())})
    }


def request_body(*contents: Document) -> Document:
    content = {media_type: body for one in contents for media_type, body in one.items()}
    # For a choice of bodies, openapi-python-client uses a name that it imports only if the
    # operation also has an optional parameter.
    parameters = {"parameters": [_REQUEST_ID]} if len(content) > 1 else {}
    return {"requestBody": {"required": True, "content": content}, **parameters}


def json_body(model: Any, examples: Mapping[str, object]) -> Document:
    schema = TypeAdapter(model).json_schema(ref_template=_REFERENCE)
    return {JSON: {"schema": schema, "examples": examples}}


def form_body(model: type[BaseModel]) -> Document:
    schema = model.model_json_schema()
    names = sorted(schema["properties"], key=lambda name: name not in schema["required"])
    fields = {name: _form_field(name, schema["properties"][name]) for name in names}
    kept = {key: schema[key] for key in ("title", "type", "required", "additionalProperties")}
    return {forms.MEDIA_TYPE: {"schema": kept | {"properties": fields}}}


def _form_field(name: str, field: Document) -> Document:
    text = {"type": "string", "description": _with_default_in_words(field)["description"]}
    if name in FILE_FIELDS:
        return text | {"format": "binary"}
    given = field.get("anyOf", [field])[0]
    choices = ["true", "false"] if given.get("type") == "boolean" else given.get("enum")
    # With no example, Swagger UI would send the word "string", or the first choice.
    example = orjson.dumps(field["examples"][0]).decode() if "examples" in field else ""
    return text | {"example": example} | ({"enum": ["", *choices]} if choices else {})


def _with_default_in_words(field: Document) -> Document:
    described = {key: value for key, value in field.items() if key != "default"}
    if field.get("default") is not None:
        words = f"By default {shown(field['default'])}."
        described["description"] = f"{field.get('description', '')} {words}".lstrip()
    return described


def _as_component(schema: Document) -> Document:
    """In a named schema, openapi-typescript would require every field that has a `default`."""
    if "properties" not in schema:
        return schema
    fields = {name: _with_default_in_words(field) for name, field in schema["properties"].items()}
    return schema | {"properties": fields}


def complete_document(app: FastAPI, has_keys: bool) -> None:
    """Have the document carry the schemas that `refusals` and `json_body` refer to."""
    infer = app.openapi

    def openapi() -> Document:
        if app.openapi_schema is None:
            _gather_schemas(infer())
            if has_keys:
                document_keys(infer())
        return infer()

    app.openapi = openapi  # type: ignore[method-assign]


def _gather_schemas(document: Document) -> None:
    schemas = document["components"]["schemas"]
    added = {problem_details.Problem.__name__: problem_details.Problem.model_json_schema()}
    for operation in (one for path in document["paths"].values() for one in path.values()):
        for content in operation.get("requestBody", {}).get("content", {}).values():
            added |= content["schema"].pop("$defs", {})
        # FastAPI adds its own kind of 422 wherever there is a parameter, but any id is valid text.
        if JSON in operation["responses"].get("422", {}).get("content", {}):
            del operation["responses"]["422"]
    schemas |= {name: _as_component(schema) for name, schema in added.items()}
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
