"""What the catalogue hands out."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np

from kfolio.data.market import Market

ID_LENGTH = 20


@dataclass(frozen=True)
class Dataset:
    id: str
    name: str
    market: Market


@dataclass(frozen=True)
class Summary:
    """A line of the catalogue. A dataset is `available` if it needs no download."""

    id: str
    name: str
    built_in: bool
    asset_count: int
    periods: int | None
    has_uef: bool
    available: bool


def content_id(market: Market) -> str:
    """A digest of the names and figures, however they were spelled in a file."""
    digest = hashlib.sha256(json.dumps([market.assets, market.periods]).encode())
    for figures in (market.expected_returns, market.covariance, market.uef):
        if figures is not None:
            digest.update(np.ascontiguousarray(figures, "<f8").data)
    return digest.hexdigest()[:ID_LENGTH]
