"""The catalogue's stored datasets."""

import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kfolio.data.catalogue.lookup import Catalogue
from kfolio.data.errors import (
    BuiltInDatasetError,
    DatasetUnavailableError,
    StoreFullError,
    UnknownDatasetError,
)
from kfolio.data.limits import Limits
from kfolio.data.reading.inline import market_from_arrays
from tests.data.examples import PRICES, assert_matches, read

MARKET = read(PRICES.to_csv(), uef="0.01,0.02\n0.02,0.05")
PRELUDE = """
import os, pathlib, signal, sys
from kfolio.data.catalogue.lookup import Catalogue
from kfolio.data.reading.inline import market_from_arrays
catalogue = Catalogue(pathlib.Path(sys.argv[1]))
def market(mean):
    return market_from_arrays(expected_returns=[mean], covariance=[[0.04]])
"""


def other_process(home, script):
    command = [sys.executable, "-c", PRELUDE + script, str(home)]
    return subprocess.Popen(command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE)


def finished(process):
    output, _ = process.communicate(timeout=60)
    return process.returncode, output.decode()


def single(mean):
    return market_from_arrays(expected_returns=[mean], covariance=[[0.04]])


def stored(home):
    return [summary for summary in Catalogue(home).list() if not summary.built_in]


def leftovers(home):
    return list((home / "datasets" / ".scratch").iterdir())


def test_a_dataset_survives_a_restart(tmp_path):
    added = Catalogue(tmp_path).add(MARKET, "Ours €")
    dataset = Catalogue(tmp_path).get(added.id)
    market = dataset.market
    assert_matches(market)
    assert (dataset.name, market.key, market.uef_source) == ("Ours €", added.id, "supplied")
    assert (market.read_as, market.uef.tolist()) == (MARKET.read_as, MARKET.uef.tolist())
    assert (np.load(market.covariance_file) == MARKET.covariance).all()
    (summary,) = stored(tmp_path)
    assert (summary.asset_count, summary.periods, summary.has_uef) == (3, 39, True)


def test_the_id_follows_the_figures_and_not_their_spelling(tmp_path):
    catalogue = Catalogue(tmp_path)
    first = catalogue.add(read(PRICES.to_csv()), "First")
    again = catalogue.add(read(PRICES[::-1].to_csv(sep=";", decimal=",")))
    assert (again.id, again.name, again.market.read_as["decimal"]) == (first.id, "First", "comma")
    others = [MARKET, read(PRICES.to_csv(), log_returns=True), read(PRICES.to_csv().lower())]
    assert len({first.id, *(catalogue.add(market).id for market in others)}) == 4


def test_an_open_dataset_is_reused_until_another_process_changes_it(tmp_path):
    ours, theirs = Catalogue(tmp_path), Catalogue(tmp_path)
    dataset_id = theirs.add(MARKET).id
    assert ours.peek(dataset_id) is None
    assert ours.get(dataset_id) is ours.peek(dataset_id)
    theirs.add(MARKET, "Renamed")
    in_use = ours.get(dataset_id)
    assert in_use.name == "Renamed"
    theirs.delete(dataset_id)
    assert ours.peek(dataset_id) is None
    with pytest.raises(UnknownDatasetError):
        ours.get(dataset_id)
    assert_matches(in_use.market)


@pytest.mark.parametrize("dataset_id", ["", ".", "..", ".scratch", "../home", "a\0", "0" * 20])
def test_an_id_is_never_a_path(tmp_path, dataset_id):
    catalogue = Catalogue(tmp_path / "home")
    catalogue.add(MARKET, "../../outside")
    for action in (catalogue.get, catalogue.delete):
        with pytest.raises(UnknownDatasetError):
            action(dataset_id)
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


@pytest.mark.parametrize("dataset_id", ["demo", "hang-seng", "port5"])
def test_built_in_datasets_cannot_be_deleted(tmp_path, dataset_id):
    with pytest.raises(BuiltInDatasetError):
        Catalogue(tmp_path).delete(dataset_id)


def test_the_stored_limit(tmp_path):
    catalogue = Catalogue(tmp_path, limits=Limits(max_stored_bytes=800))
    first = catalogue.add(single(0.1))
    catalogue.add(single(0.1))
    with pytest.raises(StoreFullError, match="limit of 800"):
        catalogue.add(MARKET)
    assert [summary.id for summary in stored(tmp_path)] == [first.id]


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_a_full_disk_leaves_nothing_and_harms_nothing(tmp_path):
    kept = Catalogue(tmp_path).add(MARKET)
    script = """
import resource, numpy
resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
try:
    catalogue.add(market_from_arrays(expected_returns=[0.1] * 50, covariance=numpy.eye(50)))
except Exception as error:
    print(type(error).__name__)
"""
    assert finished(other_process(tmp_path, script)) == (0, "StoreFullError\n")
    assert [summary.id for summary in stored(tmp_path)] == [kept.id]
    assert leftovers(tmp_path) == []


@pytest.mark.parametrize("absent", [[], [".scratch"], [".scratch", ".lock"]])
@pytest.mark.parametrize("frees_room", [True, False])
def test_a_delete_needs_no_free_inode(tmp_path, absent, frees_room):
    """A copied store may lack its hidden files, and others may take whatever room is freed."""
    kept, doomed = (Catalogue(tmp_path).add(single(mean)).id for mean in (0.1, 0.2))
    for path in (tmp_path / "datasets" / name for name in absent):
        path.rmdir() if path.is_dir() else path.unlink()
    script = f"""
import errno
def inodes():
    return len(list(pathlib.Path(sys.argv[1]).rglob("*")))
most = inodes() if {frees_room} else 0
def refuse_new_files(event, details):
    creates = event == "os.mkdir" or (event == "open" and details[2] & os.O_CREAT)
    if creates and not os.path.exists(details[0]) and inodes() >= most:
        raise OSError(errno.ENOSPC, "No space left on device")
sys.addaudithook(refuse_new_files)
catalogue.delete("{doomed}")
"""
    assert finished(other_process(tmp_path, script))[0] == 0
    assert [summary.id for summary in stored(tmp_path)] == [kept]
    assert not (tmp_path / "datasets" / doomed).exists()


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize("syncs", [0, 3])
def test_a_kill_while_writing_leaves_no_half_dataset(tmp_path, syncs):
    kept = Catalogue(tmp_path).add(MARKET)
    script = f"""
left = iter(range({syncs}))
os.fsync = lambda _: next(left, None) is None and os.kill(os.getpid(), signal.SIGKILL)
catalogue.add(market(0.1))
"""
    assert finished(other_process(tmp_path, script))[0] == -signal.SIGKILL
    assert [summary.id for summary in stored(tmp_path)] == [kept.id]
    assert leftovers(tmp_path)
    Catalogue(tmp_path).add(single(0.1))
    assert (len(stored(tmp_path)), leftovers(tmp_path)) == (2, [])


def test_several_processes_and_threads_at_once(tmp_path):
    script = """
from kfolio.data.errors import UnknownDatasetError
for turn in range(15):
    catalogue.add(market(turn))
    try:
        catalogue.delete(catalogue.add(market(-1)).id)
    except UnknownDatasetError:
        pass
"""
    processes = [other_process(tmp_path, script) for _ in range(2)]
    catalogue = Catalogue(tmp_path)
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(lambda turn: catalogue.add(single(turn % 15)), range(45)))
    assert [finished(process)[0] for process in processes] == [0, 0]
    means = [catalogue.get(summary.id).market.expected_returns[0] for summary in stored(tmp_path)]
    assert sorted(means) == list(range(15))


@pytest.mark.parametrize("name", ["covariance.npy", "dataset.json"])
def test_a_damaged_dataset_is_reported_and_an_upload_mends_it(tmp_path, name):
    dataset_id = Catalogue(tmp_path).add(MARKET).id
    (tmp_path / "datasets" / dataset_id / name).write_bytes(b"{")
    catalogue = Catalogue(tmp_path)
    assert len(stored(tmp_path)) == 1
    with pytest.raises(DatasetUnavailableError, match="Upload it again"):
        catalogue.get(dataset_id)
    assert_matches(catalogue.add(MARKET).market)


def test_a_newer_format_is_neither_read_nor_overwritten(tmp_path):
    dataset_id = Catalogue(tmp_path).add(MARKET).id
    record = tmp_path / "datasets" / dataset_id / "dataset.json"
    record.write_text('{"format": 999}')
    catalogue = Catalogue(tmp_path)
    for action in (lambda: catalogue.get(dataset_id), lambda: catalogue.add(MARKET)):
        with pytest.raises(DatasetUnavailableError, match="format 999"):
            action()
    assert record.read_text() == '{"format": 999}'


def test_a_home_that_cannot_be_written_still_serves_the_demo(tmp_path):
    (tmp_path / "file").touch()
    catalogue = Catalogue(tmp_path / "file")
    assert "synthetic" in catalogue.get("demo").name
    with pytest.raises(DatasetUnavailableError, match="KFOLIO_HOME"):
        catalogue.add(MARKET)


def test_a_store_of_format_1_still_opens(tmp_path):
    """The fixture stands for users' stores. Add one for each new format, and never rewrite it."""
    catalogue = Catalogue(shutil.copytree(Path(__file__).parent / "store-1", tmp_path / "home"))
    history = catalogue.get("a56ad4eee2604384573d")
    assert (history.name, history.market.assets) == ("Synthetic prices", ("0005", "Société"))
    assert (history.market.periods, history.market.read_as["kind"]) == (3, "prices")
    assert history.market.warnings[0].startswith("Dropped 1 of 5 periods")
    returns = np.array([[0.1, -0.1, 0.0], [0.0, 0.2, 0.1]])
    np.testing.assert_allclose(history.market.expected_returns, returns.mean(axis=1), atol=1e-15)
    np.testing.assert_allclose(history.market.covariance, np.cov(returns))

    moments = catalogue.get("ffc1c784d33c5c728238")
    assert moments.market.covariance.tolist() == [[0.04, 0.01], [0.01, 0.09]]
    assert moments.market.uef.tolist() == [[0.06, 0.032], [0.08, 0.09]]
    assert catalogue.add(replace(moments.market, key=None)).id == moments.id
