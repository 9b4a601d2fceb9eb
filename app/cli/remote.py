"""Solving on a service, through its event stream."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from urllib.parse import quote

import httpx
import orjson

from kfolio.cli.question import Answer, Body, OnProgress, Question, read_file
from kfolio.request.schema import OptimiseRequest
from kfolio.request.upload import OptimiseForm
from kfolio.request.validation import validated
from kfolio.terminal import BadInput, Unavailable

_TIMEOUT = httpx.Timeout(300, connect=10)
_EVENTS = "text/event-stream"


def solve_there(
    question: Question, on_progress: OnProgress, url: str, key: str | None, with_uef: bool
) -> Answer:
    with _client(url, key) as client:
        try:
            body, interrupted = _followed(client, _request(client, question), on_progress)
            return Answer(body, _uef(client, question, body) if with_uef else None, interrupted)
        except httpx.HTTPError as error:
            raise Unavailable(
                f"No answer from {client.base_url.netloc.decode()}: {error or type(error).__name__}"
            ) from None


def _client(url: str, key: str | None) -> httpx.Client:
    key = (key or "").strip()
    if not re.fullmatch(r"[!-~]*", key):
        raise BadInput("The key must be printable ASCII with no spaces.")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    with suppress(httpx.InvalidURL):
        address = httpx.URL(url)
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return httpx.Client(base_url=address, headers=headers, timeout=_TIMEOUT)
    raise BadInput(f"--url is {url!r}, but must be an address like http://localhost:8000.")


def _request(client: httpx.Client, question: Question) -> httpx.Request:
    """The fields are checked here too, since not every wrong value survives being sent."""
    if not question.files:
        validated(OptimiseRequest, question.fields)
        headers = {"Accept": _EVENTS, "Content-Type": "application/json"}
        content = _json(question.fields)
        return client.build_request("POST", "optimise", content=content, headers=headers)
    files = {name: read_file(path) for name, path in question.files.items()}
    validated(OptimiseForm, question.fields | files)
    texts = {
        name: value if isinstance(value, str) else _json(value)
        for name, value in question.fields.items()
        if value is not None
    }
    return client.build_request(
        "POST", "optimise/upload", data=texts, files=files, headers={"Accept": _EVENTS}
    )


def _json(value: object) -> str:
    # A large request holds arrays. NaN in a market is sent as it was written, to be refused.
    return json.dumps(
        value, default=lambda odd: odd.tolist() if hasattr(odd, "tolist") else float(repr(odd))
    )


def _followed(
    client: httpx.Client, request: httpx.Request, on_progress: OnProgress
) -> tuple[Body, bool]:
    """The result, or after Ctrl-C the last progress. Closing the stream ends the solve."""
    newest = None
    response = client.send(request, stream=True)
    try:
        if not response.headers.get("Content-Type", "").startswith(_EVENTS):
            raise _refusal(_problem(response))
        for name, body in _events(response):
            if name == "error":
                raise _refusal(body)
            if name == "result":
                return body, False
            if name == "progress":
                newest = body
                on_progress(body)
    except KeyboardInterrupt:
        if newest is None:
            raise
        warnings = [*newest["warnings"], "The solve was stopped early. This is its best so far."]
        return newest | {"stop_reason": "time_budget", "warnings": warnings}, True
    finally:
        response.close()
    raise Unavailable("The service closed the connection before the result came.")


def _events(response: httpx.Response) -> Iterator[tuple[str, Body]]:
    # Not iter_lines, which also splits at characters that an asset's name may hold.
    name, pending = "", b""
    for chunk in response.iter_bytes():
        *lines, pending = (pending + chunk).split(b"\n")
        for line in lines:
            field, _, value = line.partition(b":")
            if field == b"event":
                name = value.decode().strip()
            elif field == b"data":
                yield name, orjson.loads(value)


def _problem(response: httpx.Response) -> Body:
    if response.headers.get("Content-Type", "").startswith("application/problem+json"):
        problem: Body = orjson.loads(response.read())
        return problem
    detail = f"The answer, with status {response.status_code}, is not kfolio's. Check --url."
    return {"status": response.status_code, "detail": detail}


def _refusal(problem: Body) -> BadInput | Unavailable:
    if problem["status"] == httpx.codes.UNAUTHORIZED:
        return BadInput("The service needs a valid key. Give --api-key, or set KFOLIO_API_KEY.")
    return (Unavailable if problem["status"] >= 500 else BadInput)(problem["detail"])


def _uef(client: httpx.Client, question: Question, body: Body) -> Any:
    if body["uef_source"] is None:
        return None
    if isinstance(question.fields.get("uef"), list):
        return sorted(question.fields["uef"])
    if body["dataset"] is not None:
        # The result is worth printing even if the curve for its plot cannot be had.
        with suppress(httpx.HTTPError):
            response = client.get(f"datasets/{quote(body['dataset'], safe='')}/uef")
            return response.raise_for_status().json()["uef"]
    return body.get("uef")
