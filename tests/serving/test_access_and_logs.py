import asyncio
import gzip
import json
import re
import socket

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from kfolio.service.serving.observe import Observe
from tests.service import running_service, wait_until
from tests.serving.calls import QUICK, weights_of

KEYS, DESK = "first-key,second-key", "https://desk.example"


@pytest.fixture(scope="module")
def service():
    with running_service(api_keys=KEYS, allowed_origins=DESK, max_body_bytes=10_000) as running:
        yield running


@pytest.fixture
def stranger(service):
    with httpx.Client(base_url=service.url, trust_env=False) as client:
        yield client


def test_probes_docs_and_the_page_need_no_key(stranger):
    pages = stranger.get("/").text + stranger.get("/docs").text
    files = re.findall(r'(?:src|href)="\.?/?(static[^"]+)"', pages)
    assert len(files) >= 4
    for path in ["health", "ready", "openapi.json", *files]:
        assert stranger.get(f"/{path}").status_code == 200, path


def test_every_other_route_needs_a_key_and_swagger_is_told(stranger):
    document = stranger.get("/openapi.json").json()
    assert document["components"]["securitySchemes"]["key"]["scheme"] == "bearer"
    for path in document["paths"].keys() - {"/health", "/ready"}:
        for method, operation in document["paths"][path].items():
            response = stranger.request(method, re.sub(r"\{.*\}", "demo", path))
            assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")
            assert response.headers["Content-Type"] == "application/problem+json"
            assert operation["security"] == [{"key": []}]


@pytest.mark.parametrize(
    ("authorization", "status"),
    [
        (b"Bearer first-key", 200),
        (b"bearer  second-key", 200),
        (b"Bearer first-ke", 401),
        (b"Bearer " + KEYS.encode(), 401),
        (b"Bearer cl\xe9", 401),
        (b"Bearer", 401),
        (b"Basic first-key", 401),
    ],
)
def test_only_a_whole_key_will_do(stranger, authorization, status):
    response = stranger.get("/algorithms", headers={b"Authorization": authorization})
    assert response.status_code == status


@pytest.mark.parametrize(("key", "status"), [("wrong", b"401"), ("first-key", b"413")])
def test_a_refusal_does_not_wait_for_the_body(service, key, status):
    head = f"POST /datasets HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {key}\r\n"
    with socket.create_connection(("127.0.0.1", service.client.base_url.port), 10) as connection:
        connection.sendall(head.encode() + b"Content-Length: 999999999\r\n\r\n")
        assert connection.recv(100).split()[1] == status


@pytest.mark.parametrize("route", ["/optimise", "/optimise/upload", "/datasets"])
def test_the_routes_keep_to_the_body_limit_in_every_form(service, route):
    large = b" " * 20_000
    for content, headers in [
        (iter([large]), {}),
        (gzip.compress(large), {"Content-Encoding": "gzip"}),
    ]:
        assert service.client.post(route, content=content, headers=headers).status_code == 413


def test_a_request_may_be_gzipped(service):
    packed, headers = gzip.compress(json.dumps(QUICK).encode()), {"Content-Encoding": "gzip"}
    assert all(weights_of(service.client.post("/optimise", content=packed, headers=headers)))


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": DESK + ".other.example"}, 403),
        ({"Origin": "http://here:81", "Host": "here:80", "Sec-Fetch-Site": "same-site"}, 403),
        ({"Origin": "http://here:80", "Host": "here:80"}, 200),
        ({"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": DESK, "Sec-Fetch-Site": "cross-site"}, 200),
    ],
)
def test_only_welcome_origins_may_write(service, headers, status):
    response = service.client.post("/optimise", json=QUICK, headers=headers)
    assert response.status_code == status
    readable_by = response.headers.get("Access-Control-Allow-Origin")
    assert readable_by == (DESK if headers["Origin"] == DESK else None)


def test_a_listed_origin_passes_its_preflight_with_no_key(stranger):
    asked = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization",
    }
    assert stranger.options("/optimise", headers=asked | {"Origin": DESK}).status_code == 200


def test_each_request_has_one_log_line_and_no_secret_is_in_it(service):
    request = QUICK | {"holdings": {"PRIVATE": 0.123454321}}
    headers = {"X-Request-ID": "order-17"}
    response = service.client.post("/optimise?key=first-key", json=request, headers=headers)
    assert response.headers["X-Request-ID"] == "order-17"
    odd = service.client.get("/datasets/a%0A%22b", headers={"X-Request-ID": 'a "b"'})
    wait_until(lambda: odd.headers["X-Request-ID"] in service.log)

    entries = [json.loads(line) for line in service.log.splitlines()]
    (entry,) = [one for one in entries if one.get("request_id") == "order-17"]
    assert (entry["method"], entry["path"], entry["status"]) == ("POST", "/optimise", 422)
    assert not re.search("first-key|PRIVATE|123454321", service.log)


def test_metrics_count_by_route_and_not_by_path(service):
    service.client.post("/optimise", json=QUICK)
    service.client.get("/datasets/unheard-of")
    text = service.client.get("/metrics").text
    assert "unheard-of" not in text
    totals = {}
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            totals[sample.name] = totals.get(sample.name, 0) + sample.value
    for name in ("request_latency", "queue_wait", "budget_overrun"):
        assert totals[f"kfolio_{name}_seconds_count"] >= 1
    assert service.metric('kfolio_requests_total{route="/optimise",status="200"}') >= 1
    assert (totals["kfolio_workers"], totals["kfolio_busy_workers"]) == (1, 0)


def test_a_crash_is_a_problem_that_points_to_the_log(caplog):
    async def broken(scope, receive, send):
        raise ZeroDivisionError

    async def call():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(Observe(broken))) as client:
            return await client.get("http://localhost/")

    response = asyncio.run(call())
    (record,) = [one for one in caplog.records if one.exc_info]
    assert response.status_code == 500
    assert record.fields["request_id"] in response.json()["detail"]
