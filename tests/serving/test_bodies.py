import asyncio
import gzip
import zlib

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from starlette.requests import Request
from starlette.responses import Response

from kfolio.service.serving import bodies
from kfolio.service.serving.bodies import LimitBodies

LIMIT = 3 * 2**20
GZIP = {"Content-Encoding": "gzip"}


async def echo(scope, receive, send):
    await Response(await Request(scope, receive).body())(scope, receive, send)


async def post(app, content, headers=None):
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
        return await client.post("http://localhost/", content=content, headers=headers)


def posted(content, headers=None):
    app = LimitBodies(echo, LIMIT)
    response = asyncio.run(post(app, content, headers))
    assert app.free_bytes == 2 * LIMIT
    return response


async def in_chunks(content, size, taken=None):
    for start in range(0, len(content), size):
        if taken is not None:
            taken.append(start)
        yield content[start : start + size]


@pytest.mark.parametrize("size", [LIMIT, LIMIT + 1])
@pytest.mark.parametrize("form", ["declared", "chunked", "gzip"])
def test_the_limit_is_exact_in_every_form(form, size):
    content = bytes(size)
    forms = {"declared": [content], "chunked": [in_chunks(content, 2**16)]}
    response = posted(*forms.get(form) or [gzip.compress(content), GZIP])
    if size == LIMIT:
        assert response.content == content
    else:
        assert response.status_code == 413
        assert "KFOLIO_MAX_BODY_BYTES" in response.json()["detail"]


@pytest.mark.parametrize(("declared", "chunks_read"), [(True, 0), (False, 4)])
def test_reading_stops_at_the_limit(declared, chunks_read):
    taken, headers = [], {"Content-Length": str(4 * LIMIT)} if declared else {}
    assert posted(in_chunks(bytes(4 * LIMIT), 2**20, taken), headers).status_code == 413
    assert len(taken) == chunks_read


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(
        st.binary(max_size=50) | st.sampled_from([2**20 - 1, 2**20]).map(bytes),
        min_size=1,
        max_size=3,
    ),
    st.integers(1, 2000),
    st.sampled_from([gzip.compress, zlib.compress]),
)
def test_compressed_bodies_are_unpacked_however_they_are_cut(members, size, compress):
    packed = b"".join(map(compress, members))
    assert posted(in_chunks(packed, size), GZIP).content == b"".join(members)


@pytest.mark.parametrize(
    "packed", [b"{}", gzip.compress(b"{}")[:-3], gzip.compress(b"{}") + b"more"]
)
def test_a_damaged_body_is_refused(packed):
    assert posted(packed, GZIP).status_code == 400


def test_an_unknown_encoding_is_refused():
    assert posted(b"{}", {"Content-Encoding": "br"}).status_code == 415


def test_stalled_uploads_hold_bounded_room_for_a_bounded_time(monkeypatch):
    monkeypatch.setattr(bodies, "STALL_SECONDS", 0.3)

    async def stalled():
        yield b"x"
        await asyncio.Future()

    async def scenario(app):
        declared = {"Content-Length": str(LIMIT)}
        uploads = [post(app, stalled(), declared) for _ in range(3)]
        responses = await asyncio.gather(*uploads, post(app, b"small"))
        return [*responses, await post(app, bytes(LIMIT))]

    responses = asyncio.run(scenario(LimitBodies(echo, LIMIT)))
    assert [response.status_code for response in responses] == [408, 408, 503, 200, 200]
    assert responses[2].headers["Retry-After"]
