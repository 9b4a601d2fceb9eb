"""What a stored dataset keeps, and what becomes of it when it is uploaded again or deleted."""

import errno
import hashlib
import json
import os
import shutil
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

from kfolio.data.catalogue import records
from kfolio.data.catalogue.dataset import content_id
from kfolio.data.catalogue.lookup import Catalogue
from kfolio.data.errors import DatasetUnavailableError, StoreFullError, UnknownDatasetError
from kfolio.data.reading.inline import FactorArrays
from tests.data.estimates import dense, estimated, joint, share_returns
from tests.data.examples import warned

PRICES = np.cumprod(1 + share_returns(30, 4), axis=0)
WITH_CASH = np.column_stack([PRICES, 1.002 ** np.arange(30)])
MODEL = FactorArrays([[1.0], [0.5]], [[0.04]], [0.01, 0.02], ["market"])


def fixture_store(name, tmp_path):
    return Catalogue(shutil.copytree(Path(__file__).parent / name, tmp_path / "home"))


def stored_in_format_1(home, prices):
    """The folder that a release of format 1 wrote for these prices, and its digest."""
    returns = prices[1:] / prices[:-1] - 1
    means, assets = returns.mean(axis=0), [str(n + 1) for n in range(prices.shape[1])]
    deviations = returns - means
    covariance = deviations.T @ deviations / (len(returns) - 1)
    heading = json.dumps([assets, len(returns)]).encode()
    digest = hashlib.sha256(heading + means.tobytes() + covariance.tobytes()).hexdigest()
    (folder := home / "datasets" / digest[:20]).mkdir(parents=True)
    np.save(folder / "expected_returns.npy", means)
    np.save(folder / "covariance.npy", covariance)
    record = {"format": 1, "name": "Old", "assets": assets, "periods": len(returns)}
    record |= {"read_as": {}, "warnings": [], "uef_source": None}
    (folder / "dataset.json").write_text(json.dumps(record))
    return folder


@pytest.mark.parametrize(
    "fields",
    [
        {"factor_model": MODEL},
        {"covariance": np.eye(3), "index": "2"},
        {"prices": PRICES, "index": "1", "statistical_factors": 2},
        {"prices": np.where(np.eye(30, 4), np.nan, PRICES), "index": "4", "missing": "pairwise"},
    ],
)
def test_every_part_survives_a_restart(tmp_path, fields):
    market = estimated(**fields)
    dataset_id = Catalogue(tmp_path).add(market).id
    stored = Catalogue(tmp_path).get(dataset_id).market
    places = {"key": None, "covariance_file": None, "factor_files": None}
    if stored.returns:
        stored = replace(stored, returns=replace(stored.returns, file=None, key=market.returns.key))
    np.testing.assert_equal(asdict(stored) | places, asdict(market))
    record = tmp_path / "datasets" / dataset_id / "dataset.json"
    written = record.stat().st_mtime_ns
    assert Catalogue(tmp_path).add(market).market.warnings == market.warnings
    assert record.stat().st_mtime_ns == written


def test_the_id_tells_every_part_of_the_figures():
    markets = [
        estimated(factor_model=MODEL),
        estimated(factor_model=MODEL, expected_returns=[0, 0]),
        estimated(factor_model=MODEL._replace(factors=["other"])),
        estimated(factor_model=MODEL._replace(specific_variances=[0.02, 0.02])),
        estimated(prices=PRICES[:, :3]),
        estimated(prices=PRICES[:, :3], index=PRICES[:, 3]),
        estimated(prices=PRICES[:, :3], index=PRICES[:, 2]),
    ]
    assert len({content_id(market) for market in markets}) == len(markets)


def test_a_long_history_is_mapped_and_not_read(tmp_path):
    array = (
        Catalogue(tmp_path).add(estimated(returns=share_returns(3000, 50))).market.returns.values
    )
    while not isinstance(array, np.memmap | None):
        array = array.base
    assert array.filename.name == "returns.npy"


@pytest.mark.parametrize("prices", [PRICES, WITH_CASH, WITH_CASH.round(4)])
def test_an_upload_over_format_1_keeps_its_id_and_adds_its_history(tmp_path, prices):
    folder, catalogue = stored_in_format_1(tmp_path, prices), Catalogue(tmp_path)
    before, market = catalogue.get(folder.name).market, estimated(prices=prices)
    assert before.last_prices is None
    for _ in range(2):
        dataset = catalogue.add(market)
        assert (dataset.id, dataset.name) == (folder.name, "Old")
    assert dataset.market.last_prices.values.tolist() == prices[-1].tolist()
    assert (dataset.market.covariance == market.covariance).all()
    # Workers keep a covariance by its key, so cash that has lost its risk needs a new one.
    assert (dataset.market.key == before.key) == (prices is PRICES)
    assert len(list(folder.iterdir())) == 5


def test_a_shrunk_market_of_format_1_gets_its_ridge(tmp_path):
    path = stored_in_format_1(tmp_path, PRICES) / "dataset.json"
    record = json.loads(path.read_text()) | {"read_as": {"shrinkage_intensity": 0.25}}
    path.write_text(json.dumps(record))
    market = Catalogue(tmp_path).get(path.parent.name).market
    assert market.ridge == pytest.approx(0.25 * np.trace(market.covariance) / 4)


def test_a_failed_upload_over_format_1_harms_nothing(tmp_path, monkeypatch):
    folder, write = stored_in_format_1(tmp_path, WITH_CASH), records.write_array
    before = {path: path.read_bytes() for path in folder.iterdir()}

    def fill_the_disk(path, array):
        write(path, array)
        if path.name.startswith("covariance"):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(records, "write_array", fill_the_disk)
    with pytest.raises(StoreFullError):
        Catalogue(tmp_path).add(estimated(prices=WITH_CASH))
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_format_1_stays_when_an_upload_adds_nothing(tmp_path):
    catalogue = fixture_store("store-1", tmp_path)
    dataset = catalogue.add(catalogue.get("ffc1c784d33c5c728238").market, "Renamed")
    record = json.loads((dataset.market.covariance_file.parent / "dataset.json").read_text())
    assert (record["format"], record["name"]) == (1, "Renamed")


def test_two_histories_with_the_same_moments(tmp_path):
    catalogue = Catalogue(tmp_path)
    first = catalogue.add(estimated(prices=PRICES))
    doubled = catalogue.add(estimated(prices=2 * PRICES))
    assert warned(doubled.market, "last prices differed")
    as_returns = catalogue.add(estimated(returns=first.market.returns.values))
    assert first.id == doubled.id == as_returns.id
    assert as_returns.market.last_prices.values.tolist() == (2 * PRICES[-1]).tolist()


def test_a_record_cannot_name_a_file_elsewhere(tmp_path):
    dataset_id = Catalogue(tmp_path).add(estimated(covariance=np.eye(2))).id
    record = tmp_path / "datasets" / dataset_id / "dataset.json"
    np.save(tmp_path / "other.npy", np.eye(2))
    record.write_text(record.read_text().replace("covariance.npy", "../../other.npy"))
    with pytest.raises(DatasetUnavailableError):
        Catalogue(tmp_path).get(dataset_id)


def test_deleting_works_where_a_mapped_file_cannot_be_touched(tmp_path, monkeypatch):
    """As on Windows, which will not delete, replace or rename it, nor rename its folder."""
    catalogue, market = Catalogue(tmp_path), estimated(prices=PRICES)
    dataset = catalogue.add(market)
    mapped = dataset.market.covariance_file
    held = {mapped.stat().st_ino, mapped.parent.stat().st_ino}

    def refusing(action):
        def guarded(*paths, dir_fd=None):
            for path in paths:
                if (
                    os.access(path, os.F_OK, dir_fd=dir_fd)
                    and os.stat(path, dir_fd=dir_fd).st_ino in held
                ):
                    raise PermissionError(errno.EACCES, "The file is in use by another process")
            return action(*paths) if dir_fd is None else action(*paths, dir_fd=dir_fd)

        return guarded

    with monkeypatch.context() as patch:
        for name in ("unlink", "rename", "replace"):
            patch.setattr(os, name, refusing(getattr(os, name)))
        for _ in range(2):
            catalogue.delete(dataset.id)
            with pytest.raises(UnknownDatasetError):
                catalogue.get(dataset.id)
            assert all(summary.built_in for summary in catalogue.list())
            assert catalogue.add(market).market.covariance_file != mapped
        catalogue.delete(dataset.id)
        assert mapped.exists()
    catalogue.add(estimated(covariance=np.eye(2)))
    assert not mapped.parent.exists()


def test_a_store_of_format_2_still_opens(tmp_path):
    """The fixture stands for users' stores. Add one for each new format, and never rewrite it."""
    catalogue = fixture_store("store-2", tmp_path)
    lines = {line.name: line for line in catalogue.list() if not line.built_in}
    history = catalogue.get(lines["Synthetic prices"].id).market
    returns = np.array([[0.1, 0.0, 0.05], [-0.1, 0.2, 0.0], [0.0, 0.1, 0.1]])
    assert (history.assets, history.index.name) == (("0005", "Société"), "Index")
    np.testing.assert_allclose(joint(history), np.cov(returns.T), atol=1e-15)
    np.testing.assert_allclose(history.expected_returns, [0, 0.1], atol=1e-15)
    assert history.index.expected_return == pytest.approx(0.05)
    np.testing.assert_allclose(history.returns.values, returns[:, :2], atol=1e-15)
    np.testing.assert_allclose(history.returns.index, returns[:, 2], atol=1e-15)
    assert history.returns.dates == ("2024-02-29", "2024-03-31", "2024-04-30")
    assert history.last_prices.values.tolist() == [99, 66]
    assert history.last_prices.date == "2024-04-30"

    line = lines["Synthetic factors"]
    assert (line.has_expected_returns, line.index, line.factors) == (False, False, ("market",))
    factors = catalogue.get(line.id).market
    np.testing.assert_allclose(dense(factors), [[0.05, 0.02], [0.02, 0.03]])
    assert content_id(history) == lines["Synthetic prices"].id
    assert content_id(estimated(factor_model=MODEL)) == line.id
