"""A market as a record and named arrays, and back. docs/storage.md gives the formats."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from kfolio.data.catalogue.atomic_writes import synced_file
from kfolio.data.catalogue.dataset import Summary, content_key
from kfolio.data.estimation.shrinkage import ridge_of
from kfolio.data.market import (
    FactorFiles,
    FactorModel,
    Floats,
    Index,
    LastPrices,
    Market,
    Returns,
    read_only,
)

FORMAT = 2
# Each mapping holds a file descriptor, which a small array is not worth.
MAPPED_BYTES = 2**20
_FILE_NAME = re.compile(r"[a-z_]+(-[0-9a-f]+)?\.npy")

Record = dict[str, Any]


def arrays_of(market: Market) -> dict[str, Floats]:
    risk, returns = market.covariance, market.returns
    arrays = {
        "expected_returns": market.expected_returns,
        "uef": market.uef,
        "index_covariances": market.index.covariances if market.index else None,
        "returns": returns.values if returns else None,
        "index_returns": returns.index if returns else None,
        "last_prices": market.last_prices.values if market.last_prices else None,
    }
    if isinstance(risk, FactorModel):
        arrays["loadings"], arrays["factor_covariance"] = risk.loadings, risk.covariance
        arrays["specific_variances"] = risk.specific_variances
    else:
        arrays["covariance"] = risk
    return {role: array for role, array in arrays.items() if array is not None}


def record_of(market: Market, name: str, files: Mapping[str, str]) -> Record:
    """`files` has the name of the file for each of `arrays_of`."""
    index = market.index
    return {
        "format": FORMAT,
        "name": name,
        "assets": market.assets,
        "periods": market.periods,
        "read_as": dict(market.read_as),
        "warnings": market.warnings,
        "uef_source": market.uef_source,
        "key": content_key(market),
        "files": dict(sorted(files.items())),
        "factors": market.factors,
        "index": index
        and {
            "name": index.name,
            "expected_return": index.expected_return,
            "variance": index.variance,
        },
        "dates": market.returns and market.returns.dates,
        "last_prices_date": market.last_prices and market.last_prices.date,
    }


def files_of(record: Record) -> dict[str, str]:
    if record["format"] == 1:
        roles = ["expected_returns", "covariance"] + ["uef"] * bool(record["uef_source"])
        return {role: f"{role}.npy" for role in roles}
    files = dict(record["files"])
    if not all(map(_FILE_NAME.fullmatch, files.values())):
        raise ValueError("a file is not one of the dataset's own")
    return files


def summary_of(record: Record, dataset_id: str) -> Summary:
    return Summary(
        dataset_id,
        str(record["name"]),
        built_in=False,
        asset_count=len(record["assets"]),
        periods=record["periods"],
        has_uef=record["uef_source"] is not None,
        available=True,
        has_expected_returns="expected_returns" in files_of(record),
        index=record.get("index") is not None,
        factors=tuple(record.get("factors", ())),
    )


def market_of(record: Record, folder: Path) -> Market:
    """The large arrays are mapped, so this takes no longer for a long history."""
    paths = {role: folder / name for role, name in files_of(record).items()}
    count, periods = len(record["assets"]), record["periods"]

    def array(role: str, *shape: int) -> Floats:
        return read_array(paths[role]).reshape(shape)

    def optional(role: str, *shape: int) -> Floats | None:
        return array(role, *shape) if role in paths else None

    risk: Floats | FactorModel
    factor_files = index = returns = last_prices = None
    if factors := tuple(record.get("factors", ())):
        risk = FactorModel(
            array("loadings", count, len(factors)),
            array("factor_covariance", len(factors), len(factors)),
            array("specific_variances", count),
            factors,
        )
        factor_files = FactorFiles(
            paths["loadings"], paths["factor_covariance"], paths["specific_variances"]
        )
    else:
        risk = array("covariance", count, count)
    if figures := record.get("index"):
        index = Index(**figures, covariances=array("index_covariances", count))
    if "returns" in paths:
        dates = tuple(record["dates"]) if record["dates"] else None
        values, series = array("returns", periods, count), optional("index_returns", periods)
        returns = Returns(values, dates, series, paths["returns"], file_key(paths["returns"]))
    if "last_prices" in paths:
        last_prices = LastPrices(array("last_prices", count), record["last_prices_date"])
    return Market(
        assets=tuple(record["assets"]),
        expected_returns=optional("expected_returns", count),
        covariance=risk,
        periods=periods,
        read_as=record["read_as"],
        warnings=tuple(record["warnings"]),
        uef=optional("uef", -1, 2),
        uef_source=record["uef_source"],
        key=record.get("key", folder.name),
        covariance_file=paths.get("covariance"),
        index=index,
        returns=returns,
        last_prices=last_prices,
        factor_files=factor_files,
        ridge=ridge_of(risk, record["read_as"].get("shrinkage_intensity", 0.0)),
    )


def write_array(path: Path, array: Floats) -> None:
    # np.save reports a full disk with no errno.
    array = np.ascontiguousarray(array, "<f8")
    with synced_file(path) as file:
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
        file.write(array.data)


def file_key(path: Path) -> str:
    """It differs for a file that has taken the name of a deleted one."""
    status = path.stat()
    return f"{path}:{status.st_ino}:{status.st_mtime_ns}"


def read_array(path: Path) -> Floats:
    mapped = path.stat().st_size >= MAPPED_BYTES
    return read_only(np.load(path, mmap_mode="r" if mapped else None))
