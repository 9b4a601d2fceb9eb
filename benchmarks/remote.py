"""Solves benchmark cases on a running service."""

from typing import Any

import httpx
import numpy as np

from benchmarks.references import data_folder
from kfolio.solvers.arrays import Floats

Body = dict[str, Any]
Case = dict[str, Any]


class Remote:
    def __init__(self, url: str) -> None:
        self._client = httpx.Client(base_url=url, timeout=None, trust_env=False)
        self._datasets: dict[str, Body] = {}

    def dataset(self, market: str) -> Body:
        """A built-in market, or one uploaded from its file as the references read it."""
        if market not in self._datasets:
            if file := next((data_folder() / "markets").glob(f"{market}.*"), None):
                files = {"file": (file.name, file.read_bytes())}
                options = {"log_returns": "true"} if file.suffix == ".csv" else {}
                response = self._client.post("/datasets", files=files, data=options)
            else:
                response = self._client.get(f"/datasets/{market}")
            self._datasets[market] = _body(response)
        return self._datasets[market]

    def solve(self, case: Case, algorithm: str, budget: float, seed: int) -> Body:
        request = {"dataset": self.dataset(case["market"])["id"], **case["request"]}
        request |= {"algorithm": algorithm, "time_budget": budget, "seed": seed}
        return _body(self._client.post("/optimise", json=request))


def column(body: Body, key: str) -> Floats:
    """One figure of each portfolio, with NaN where it is null or absent."""
    return np.array([portfolio.get(key) for portfolio in body["portfolios"]], float)


def scales(request: Body, body: Body) -> Floats:
    """λ·risk + (1 − λ)·|gain|, or for the other goals the objective's size."""
    lambdas, objectives = column(body, "lambda"), column(body, "objective")
    tracks = "benchmark" in request and request.get("risk") != "variance"
    risks = lambdas * column(body, "tracking_error" if tracks else "volatility") ** 2
    # The objective is λ·risk − (1 − λ)·gain, so this gain has every cost and what cash earns.
    weighted = risks + np.abs(risks - objectives)
    return np.where(np.isnan(lambdas), np.abs(objectives), weighted)


def _body(response: httpx.Response) -> Body:
    if response.is_error:
        raise SystemExit(f"{response.url.path} gave {response.status_code}: {response.text}")
    return dict(response.json())
