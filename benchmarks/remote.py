"""Solves benchmark cases on a running service."""

import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from benchmarks.references import data_folder
from kfolio.solvers.arrays import Floats

Body = dict[str, Any]
Case = dict[str, Any]


class RefusedError(Exception):
    def __init__(self, response: httpx.Response) -> None:
        super().__init__(f"{response.url.path} gave {response.status_code}: {response.text}")
        self.status = response.status_code


class Remote:
    def __init__(self, url: str) -> None:
        self._client = httpx.Client(base_url=url, timeout=None, trust_env=False)
        self._datasets: dict[str, Body] = {}

    def takes(self, field: str) -> bool:
        """Whether its requests have this field, as an older service's may not."""
        operation = _body(self._client.get("/openapi.json"))["paths"]["/optimise"]["post"]
        return (
            field in operation["requestBody"]["content"]["application/json"]["schema"]["properties"]
        )

    def dataset(self, market: str, make: Callable[[], bytes] | None = None) -> Body:
        """A built-in market, a file read as the references read it, or one that `make` writes."""
        if market not in self._datasets:
            if make:
                response = self._client.post("/datasets", files={"file": make()})
            elif file := next((data_folder() / "markets").glob(f"{market}.*"), None):
                files = {"file": (file.name, file.read_bytes())}
                options = {"log_returns": "true"} if file.suffix == ".csv" else {}
                response = self._client.post("/datasets", files=files, data=options)
            else:
                response = self._client.get(f"/datasets/{market}")
            self._datasets[market] = _body(response)
        return self._datasets[market]

    def solve(self, case: Case, algorithm: str, budget: float, seed: int, **fields: Any) -> Body:
        """A case's `file` is sent each time, so that no worker has kept anything of its market."""
        request = case["request"] | fields
        request |= {"algorithm": algorithm, "time_budget": budget, "seed": seed}
        if (file := case.get("file")) is None:
            request["dataset"] = self.dataset(case["market"], case.get("make"))["id"]
            return _body(self._client.post("/optimise", json=request))
        files = {"file": file.read_bytes() if isinstance(file, Path) else file}
        form = {name: v if isinstance(v, str) else json.dumps(v) for name, v in request.items()}
        return _body(self._client.post("/optimise/upload", files=files, data=form))


def npz_file(**arrays: np.ndarray) -> bytes:
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def column(body: Body, key: str) -> Floats:
    """One figure of each portfolio, with NaN where it is null or absent."""
    return np.array([portfolio.get(key) for portfolio in body["portfolios"]], float)


def scales(request: Body, body: Body) -> Floats:
    """λ·|risk| + (1 − λ)·|gain|, or for the other goals the objective's size."""
    lambdas, objectives = column(body, "lambda"), column(body, "objective")
    tracks = request.get("benchmark") is not None and request.get("risk") != "variance"
    risks = lambdas * column(body, "tracking_error" if tracks else "volatility") ** 2
    if (measure := request.get("risk_measure", "variance")) != "variance":
        risks = lambdas * column(body, measure)
    # The objective is λ·risk − (1 − λ)·gain, so this gain has every cost and what cash earns.
    weighted = np.abs(risks) + np.abs(risks - objectives)
    return np.where(np.isnan(lambdas), np.abs(objectives), weighted)


def _body(response: httpx.Response) -> Body:
    if response.is_error:
        raise RefusedError(response)
    return dict(response.json())
