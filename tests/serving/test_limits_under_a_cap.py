"""Input past each default limit is refused by a server that has little memory to spare."""

import gzip
import io
import re

import numpy as np
import psutil
import pytest

from tests.service import running_service
from tests.serving.calls import QUICK, UNHURRIED, weights_of

MEBIBYTE = bytes(2**20)
SPARE_BYTES = 600 * 2**20  # A body at the limit, and as much again.
BOMB = gzip.compress(b"1,2\n" * 2**18) * 4000  # 4 GB


@pytest.fixture(scope="module")
def service():
    if not hasattr(psutil, "RLIMIT_DATA"):
        pytest.skip("this platform cannot cap another process's memory")
    with running_service() as running:
        server = psutil.Process(running.process.pid)
        cap = server.memory_info().data + SPARE_BYTES
        server.rlimit(psutil.RLIMIT_DATA, (cap, cap))
        yield running


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return file.getvalue()


CASES = {
    "k": lambda: {"json": QUICK | {"k": 10**9}},
    "portfolios": lambda: {"json": QUICK | {"lambdas": 10**12}},
    "budget": lambda: {"json": QUICK | {"time_budget": 301}},
    "assets": lambda: {"json": {"market": {"returns": [[0.01] * 100_000, [0.02] * 100_000]}}},
    "periods": lambda: {"json": {"market": {"returns": [[0.01, 0.02]] * 20_002}}},
    "chunked body": lambda: {"content": (MEBIBYTE for _ in range(300))},
    "packed body": lambda: {"content": BOMB, "headers": {"Content-Encoding": "gzip"}},
    "packed file": lambda: {"files": {"file": BOMB}},
    "wide file": lambda: {"files": {"file": (b"0.01," * 100_000 + b"0.02\n") * 3}},
    "array file": lambda: {"files": {"file": npy_header((10**5, 10**5))}},
}


@pytest.mark.parametrize("case", CASES)
def test_it_is_refused_and_the_service_goes_on(service, case):
    request = CASES[case]()
    route = "/optimise/upload" if "files" in request else "/optimise"
    response = service.client.post(route, **request)
    assert response.status_code in (413, 422), response.text
    assert re.search("limit|at most|or less|to 300", response.json()["detail"])
    assert all(weights_of(service.client.post("/optimise", json=UNHURRIED)))
