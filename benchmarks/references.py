"""The markets and reference values under KFOLIO_TEST_DATA, and the loss measured against them."""

import json
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from kfolio.solvers.arrays import Floats

# A portfolio reaches its reference when its loss is at most this.
REACHED = 1e-6
# The same for buy-in, whose references are about this far from their own bounds.
BUY_IN_TOLERANCE = 1e-4
_RESAMPLED_PERIODS, _RESAMPLED_ASSETS = 10_000, 392


def data_folder() -> Path:
    folder = Path(os.environ.get("KFOLIO_TEST_DATA", ""))
    if not (folder / "references").is_dir():
        sys.exit("Set KFOLIO_TEST_DATA to the folder that holds markets/ and references/.")
    return folder.resolve()


def reference_cases(name: str) -> list[dict[str, Any]]:
    """Each has a `name`, a `market`, a `request`, and per portfolio `objectives` and `proved`."""
    return list(reference_file(name))


def reference_file(name: str) -> Any:
    return json.loads((data_folder() / "references" / f"{name}.json").read_text())


def scenario_history(market: str, periods: int = _RESAMPLED_PERIODS) -> Floats:
    """`weekly-N` is the simple returns of OR-Library's `indtrackN`, less its index.

    `resampled-SEED` draws so many `periods` from those of `weekly-6`, and adds noise to each.
    """
    kind, number = market.split("-")
    if kind == "weekly":
        text = (data_folder() / f"markets/orlib/indtrack{number}.txt").read_text()
        prices = tracking_prices(text)[1:].astype(float).T
        return np.ascontiguousarray(prices[1:] / prices[:-1] - 1)
    history = scenario_history("weekly-6")[:, :_RESAMPLED_ASSETS]
    random = np.random.default_rng(int(number))
    drawn = history[random.integers(0, len(history), periods)]
    return np.asarray(drawn + 0.3 * history.std(axis=0) * random.standard_normal(drawn.shape))


def tracking_prices(text: str) -> np.ndarray:
    """Of one of OR-Library's files, as text: a row for the index, and then one for each share."""
    # One file miscounts its assets, so the number of periods gives the shape.
    _, periods, *prices = text.split()
    return np.array(prices).reshape(-1, int(periods) + 1)


def objectives_and_scales(
    means: Floats, covariance: Floats, lambdas: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """For a row of weights per λ. The loss is (objective − reference) / scale."""
    risks = lambdas * (weights @ covariance * weights).sum(axis=1)
    gains = (1 - lambdas) * (weights @ means)
    return risks - gains, risks + np.abs(gains)
