"""HTTP to a service: its address and key, retries, refusals and streamed answers."""

import math
import os
import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from email.utils import parsedate_to_datetime
from typing import Any

import httpx
import orjson

from kfolio.data.http_client import NetworkSettingError, failure_cause, http_client
from kfolio.errors import USUAL_RETRY_SECONDS, InputError, UnavailableError
from kfolio.forks import importing
from kfolio.interface.summary import Body

EVENTS = "text/event-stream"
# If Retry-After is longer than this, the error is raised at once.
_LONGEST_PAUSE = 20.0
_FIRST_PAUSE = 0.5
# A solve sends a heartbeat each second, so this only bounds the reading of a large file.
_TIMEOUT = httpx.Timeout(300, connect=10)


class Connection:
    """Safe to share between threads, to fork and to pickle. It connects again after `close`."""

    def __init__(self, url: str, key: str | None, retries: int) -> None:
        self._address, self.retries = _address(url), retries
        if not isinstance(key, str | None) or not re.fullmatch(r"[!-~]*", (key or "").strip()):
            raise InputError("The key must be printable ASCII with no spaces.", ["api_key"])
        key = (key or "").strip()
        self._headers = {"Authorization": f"Bearer {key}"} if key else {}
        # By process id: two processes on one socket would read each other's answers.
        self._clients: dict[int, httpx.Client] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_clients": {}}

    @property
    def host(self) -> str:
        """The address without any password."""
        return self._address.netloc.decode()

    def close(self) -> None:
        if client := self._clients.pop(os.getpid(), None):
            client.close()

    def json(self, method: str, path: str, **content: Any) -> Any:
        with self.response(method, path, **content) as response:
            return None if response.status_code == httpx.codes.NO_CONTENT else _json(response)

    @contextmanager
    def response(self, method: str, path: str, **content: Any) -> Iterator[httpx.Response]:
        """A successful response, with its body unread. A 503 is retried, and any error raised."""
        try:
            for attempt in range(self.retries + 1):
                client = self._client()
                request = client.build_request(method, path, **content)
                with closing(client.send(request, stream=True)) as response:
                    if response.is_success:
                        yield response
                        return
                    asked = _retry_after(response)
                    error = refusal(_problem(response), asked)
                pause = pause_after(attempt) if asked is None else asked
                is_busy = response.status_code == httpx.codes.SERVICE_UNAVAILABLE
                if not is_busy or attempt == self.retries or pause > _LONGEST_PAUSE:
                    raise error
                time.sleep(pause)
        except NetworkSettingError as fault:
            raise UnavailableError(str(fault)) from None
        except httpx.HTTPError as fault:
            cause = failure_cause(self._address, fault)
            raise UnavailableError(f"No answer from {self.host}: {cause}.") from None

    def _client(self) -> httpx.Client:
        with importing:  # httpx imports its transport when it first makes a client.
            client = self._clients.get(os.getpid()) or http_client(
                self._address, base_url=self._address, headers=self._headers, timeout=_TIMEOUT
            )
            self._clients[os.getpid()] = client
            return client


def pause_after(attempt: int) -> float:
    """Seconds to wait after a failed attempt, counted from 0."""
    return min(_FIRST_PAUSE * 2.0**attempt, _LONGEST_PAUSE)


def events(response: httpx.Response) -> Iterator[tuple[str, Body]]:
    """Each event's name and data. A plain JSON answer is given as one `result` event."""
    if not response.headers.get("Content-Type", "").startswith(EVENTS):
        body = _json(response)
        if not isinstance(body, dict) or "portfolios" not in body:
            raise refusal(_not_kfolio(response))
        yield "result", body
        return
    name = ""
    for line in _lines(response):
        field, _, value = line.partition(b":")
        if field == b"event":
            name = value.decode(errors="replace").strip()
        elif field == b"data":
            yield name, _parsed(value, response)


def json_lines(response: httpx.Response) -> Iterator[Body]:
    if not response.headers.get("Content-Type", "").startswith("application/x-ndjson"):
        raise refusal(_not_kfolio(response))
    return (_parsed(line, response) for line in _lines(response))


def _lines(response: httpx.Response) -> Iterator[bytearray]:
    """Whole lines only. Not iter_lines, which also splits at characters that a name may hold."""
    pending = bytearray()
    for chunk in response.iter_bytes():
        pending += chunk
        if b"\n" in chunk:
            *lines, pending = pending.split(b"\n")
            yield from lines


def refusal(problem: Body, retry_after: float | None = None) -> InputError | UnavailableError:
    status, detail = problem["status"], problem["detail"]
    if status == httpx.codes.UNAUTHORIZED:
        return InputError("The service needs a valid key. Give `api_key`.", ["api_key"])
    if status >= httpx.codes.INTERNAL_SERVER_ERROR or status == httpx.codes.TOO_MANY_REQUESTS:
        return UnavailableError(detail, USUAL_RETRY_SECONDS if retry_after is None else retry_after)
    return InputError(detail, problem.get("fields") or ())


def _address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, TypeError, UnicodeError):
        address = httpx.URL(url)
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            address.host.encode("idna")  # As connecting will, which fails on an empty label.
            return address
    raise InputError(
        f"`url` is {url!r}, but must be an address like http://localhost:8000.", ["url"]
    )


def _json(response: httpx.Response) -> Any:
    return _parsed(response.read(), response)


def _parsed(content: bytes | bytearray, response: httpx.Response) -> Any:
    try:
        return orjson.loads(content)
    except orjson.JSONDecodeError:
        raise refusal(_not_kfolio(response)) from None


def _problem(response: httpx.Response) -> Body:
    with suppress(orjson.JSONDecodeError):
        problem = orjson.loads(response.read())
        is_ours = response.headers.get("Content-Type", "").startswith("application/problem+json")
        if is_ours and isinstance(problem, dict) and "detail" in problem:
            return problem | {"status": response.status_code}
    return _not_kfolio(response)


def _not_kfolio(response: httpx.Response) -> Body:
    detail = f"The answer, with status {response.status_code}, is not kfolio's. Check `url`."
    return {"status": response.status_code, "detail": detail, "fields": ["url"]}


def _retry_after(response: httpx.Response) -> float | None:
    """In seconds. A proxy may give a date instead."""
    text = response.headers.get("Retry-After", "")
    with suppress(ValueError):
        return max(float(text), 0) if math.isfinite(float(text)) else None
    with suppress(ValueError, OverflowError):
        return max(parsedate_to_datetime(text).timestamp() - time.time(), 0)
    return None
