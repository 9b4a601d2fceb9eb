"""Sending a request to a service, and reading the result from its event stream."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import quote

import numpy as np
import orjson

from kfolio.data.errors import DataError
from kfolio.data.limits import DEFAULT_LIMITS
from kfolio.data.market import Floats
from kfolio.errors import InputError, UnavailableError
from kfolio.interface.call import Call
from kfolio.interface.connection import EVENTS, Connection, events, refusal
from kfolio.interface.result import Background, Result
from kfolio.interface.summary import Body, OnProgress
from kfolio.request.errors import shown
from kfolio.request.mandate_files import MandateFiles
from kfolio.request.schema import OptimiseRequest
from kfolio.request.upload import FILE_FIELDS, OptimiseForm
from kfolio.request.validation import validated
from kfolio.settings import Settings

_STOPPED = "The solve was stopped early. This is its best so far."


def solve_remotely(
    call: Call, connection: Connection, on_progress: OnProgress | None = None
) -> Result:
    fields = {**call.fields, **call.source.fields}
    warnings: Sequence[str] = ()
    if call.source.is_upload:
        validated(OptimiseForm, fields)
        path, content = "optimise/upload", as_form(fields)
    else:
        if fields.keys() & MandateFiles.model_fields:
            # Only a form takes these files, and it takes no other market than a file.
            assets, own_warnings = description(call, connection)
            request, warnings = call.request(assets, DEFAULT_LIMITS)
            fields = {**request, **call.source.fields}
        validated(OptimiseRequest, fields)
        path, content = "optimise", as_json(fields)
    content["headers"] = content.get("headers", {}) | {"Accept": EVENTS}
    body, interrupted = _await_result(connection, path, content, on_progress)
    if warnings:
        body["warnings"][len(own_warnings) : len(own_warnings)] = warnings
    background = Background(
        call.loaded[0].assets if call.loaded else partial(assets_or_none, call, connection),
        partial(uef_for_plot, call.fields.get("uef"), body, connection),
        call.fields.get("risk"),
    )
    return Result(body, call.source.labels, background, interrupted)


def as_json(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {"content": _json(fields), "headers": {"Content-Type": "application/json"}}


def as_form(fields: Mapping[str, Any]) -> dict[str, Any]:
    files = [("file", (file.name, file.content)) for file in fields["file"]]
    files += [(name, (name, fields[name])) for name in FILE_FIELDS[1:] if name in fields]
    texts = {
        name: value.encode(errors="backslashreplace") if isinstance(value, str) else _json(value)
        for name, value in fields.items()
        if name not in FILE_FIELDS and value is not None
    }
    return {"data": texts, "files": files}


def dataset_path(dataset: str) -> str:
    if not isinstance(dataset, str) or not dataset.strip(".") or "/" in dataset:
        raise InputError(f"{shown(dataset)} is no dataset's id.", ["dataset"])
    return f"datasets/{quote(dataset, safe='', errors='replace')}"


def _json(value: object) -> str:
    """NaN and infinities are sent as they are, so that the service's error names their field."""
    if isinstance(value, np.ndarray) and np.isfinite(np.ma.filled(value, 0)).all():
        # orjson writes a long history many times as fast, with null for each gap.
        figures = np.ascontiguousarray(np.ma.filled(value, np.nan))
        return orjson.dumps(figures, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    if isinstance(value, dict) and _has_array(value):
        members = (f"{json.dumps(name)}:{_json(inner)}" for name, inner in value.items())
        return f"{{{','.join(members)}}}"

    def written(odd: object) -> object:
        if isinstance(odd, np.ndarray):
            return odd.tolist()
        return float(repr(odd)) if repr(odd) in ("NaN", "Infinity", "-Infinity") else repr(odd)

    return json.dumps(value, default=written, separators=(",", ":"))


def _has_array(value: object) -> bool:
    if isinstance(value, dict):
        return any(map(_has_array, value.values()))
    return isinstance(value, np.ndarray)


def _await_result(
    connection: Connection, path: str, content: Mapping[str, Any], on_progress: OnProgress | None
) -> tuple[Body, bool]:
    """The result, or after Ctrl-C the last progress. Closing the stream ends the solve."""
    newest = None
    try:
        with connection.response("POST", path, **content) as response:
            for name, body in events(response):
                if name == "error":
                    raise refusal(body)
                if name == "result":
                    return body, False
                if name == "progress":
                    newest = body
                    if on_progress:
                        on_progress(body)
    except KeyboardInterrupt:
        if newest is None:
            raise
        warnings = [*newest["warnings"], _STOPPED]
        return newest | {"stop_reason": "time_budget", "warnings": warnings}, True
    raise UnavailableError("The service closed the connection before the result came.")


def description(call: Call, connection: Connection) -> tuple[Sequence[str], Sequence[str]]:
    """The market's assets and warnings. A service keeps those only for a dataset."""
    if "dataset" in call.source.fields:
        details = connection.json("GET", dataset_path(call.source.fields["dataset"]))
        return details["assets"], details["warnings"]
    market, _ = call.market(Settings.load())
    return market.assets, market.warnings


def assets_or_none(call: Call, connection: Connection) -> Sequence[str]:
    """The market's assets, or none if they cannot be had. Tables then show only those held."""
    with suppress(DataError, ValueError, UnavailableError):
        return description(call, connection)[0]
    return ()


def uef_for_plot(asked: object, body: Body, connection: Connection) -> Floats | None:
    """The UEF for a plot, or None if it cannot be had."""
    if body.get("uef_source") is None:
        return None
    points = sorted(asked) if isinstance(asked, list) else body.get("uef")
    if points is None and body["dataset"] is not None:
        with suppress(InputError, UnavailableError):
            points = connection.json("GET", f"{dataset_path(body['dataset'])}/uef")["uef"]
    return None if points is None else np.array(points)
