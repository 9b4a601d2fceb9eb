"""What the catalogue hands out."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kfolio.data.market import FactorModel, Floats, Market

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
    has_expected_returns: bool = True
    index: bool = False
    factors: tuple[str, ...] = ()


def content_id(market: Market) -> str:
    """A digest of the names and figures, however they were spelled in a file.

    Programs keep ids, so what goes into one never changes. That is why it leaves out the
    history, and takes a sample covariance as it was before its `rounding_rows` were set to 0.
    """
    return _digest(market, market.rounding_rows)


def content_key(market: Market) -> str:
    """A digest of the figures as they are solved with. It is the id but for `rounding_rows`."""
    return _digest(market, {})


def _digest(market: Market, rounding_rows: Mapping[int, Floats]) -> str:
    heading: list[object] = [market.assets, market.periods]
    index = market.index
    if index or market.factors or market.expected_returns is None:
        figures = index and [index.name, index.expected_return, index.variance]
        heading += [market.expected_returns is None, market.factors, figures]
    digest = hashlib.sha256(json.dumps(heading).encode())
    for array in (
        market.expected_returns,
        *_risk_arrays(market.covariance, rounding_rows),
        market.uef,
        index.covariances if index else None,
    ):
        if array is not None:
            digest.update(np.ascontiguousarray(array, "<f8").data)
    return digest.hexdigest()[:ID_LENGTH]


def _risk_arrays(
    risk: Floats | FactorModel, rounding_rows: Mapping[int, Floats]
) -> tuple[Floats, ...]:
    if isinstance(risk, FactorModel):
        return risk.loadings, risk.covariance, risk.specific_variances
    risk = risk.copy() if rounding_rows else risk
    for asset, row in rounding_rows.items():
        risk[asset] = risk[:, asset] = row
    return (risk,)
