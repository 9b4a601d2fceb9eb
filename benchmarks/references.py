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


def objectives_and_scales(
    means: Floats, covariance: Floats, lambdas: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """For a row of weights per λ. The loss is (objective − reference) / scale."""
    risks = lambdas * (weights @ covariance * weights).sum(axis=1)
    gains = (1 - lambdas) * (weights @ means)
    return risks - gains, risks + np.abs(gains)
