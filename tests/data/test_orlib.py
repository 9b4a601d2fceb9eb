"""Fetching the OR-Library markets, with made-up files in place of the first."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from kfolio.data.catalogue import orlib
from kfolio.data.catalogue.lookup import Catalogue
from kfolio.data.errors import DatasetUnavailableError

FILES = {
    "port1.txt": " 2\n .01 .1\n .02 .2\n 1 1 1.0\n 1 2 .5\n 2 2 1.0\n",
    "portef1.txt": " .02 .04\n .01 .01\n",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    source = tmp_path / "source"
    source.mkdir()
    for name, text in FILES.items():
        (source / name).write_text(text)
        monkeypatch.setitem(orlib.CHECKSUMS, name, orlib.checksum(np.array(text.split(), float)))
    return source


@pytest.fixture
def server(folder, monkeypatch):
    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            if server.answering.is_set():
                super().do_GET()
            else:
                server.answering.wait()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.asked, server.answering = [], threading.Event()
        server.answering.set()
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.answering.set()
        server.shutdown()


def assert_is_the_market(dataset):
    assert (dataset.id, dataset.market.assets) == ("hang-seng", ("1", "2"))
    np.testing.assert_allclose(dataset.market.covariance, [[0.01, 0.01], [0.01, 0.04]])
    assert dataset.market.uef.tolist() == [[0.01, 0.01], [0.02, 0.04]]
    assert dataset.market.uef_source == "published"


def test_a_market_is_downloaded_once_and_then_cached(tmp_path, server):
    catalogue = Catalogue(tmp_path, server.url)
    assert [summary.available for summary in catalogue.list()][:2] == [True, False]
    assert (catalogue.peek("port1"), server.asked) == (None, [])
    with ThreadPoolExecutor(4) as threads:
        for dataset in threads.map(catalogue.get, ["port1", "hang-seng"] * 2):
            assert_is_the_market(dataset)
    restarted = Catalogue(tmp_path, server.url + "/")
    assert restarted.list()[1].available
    assert_is_the_market(restarted.fetch("hang-seng"))
    assert server.asked == ["/port1.txt", "/portef1.txt"]


def test_a_damaged_cache_is_replaced(tmp_path, server):
    Catalogue(tmp_path, server.url).get("port1")
    (tmp_path / "orlib" / "port1.txt").write_text(" 2\n .01")
    assert_is_the_market(Catalogue(tmp_path, server.url).get("port1"))
    assert (tmp_path / "orlib" / "port1.txt").read_text() == FILES["port1.txt"]


def test_white_space_does_not_matter(tmp_path, folder):
    (folder / "port1.txt").write_text(FILES["port1.txt"].replace(" .", "\t0.") + "\r\n\r\n")
    assert_is_the_market(Catalogue(tmp_path, str(folder)).get("port1"))


@pytest.mark.parametrize("text", [FILES["port1.txt"].replace(".5", ".6"), "<html>Log in</html>"])
def test_other_content_is_refused_and_not_cached(tmp_path, folder, server, text):
    (folder / "port1.txt").write_text(text)
    catalogue = Catalogue(tmp_path, server.url)
    with pytest.raises(DatasetUnavailableError, match="checksum"):
        catalogue.get("port1")
    assert not (tmp_path / "orlib").exists()
    (folder / "port1.txt").write_text(FILES["port1.txt"])
    assert_is_the_market(catalogue.get("port1"))


def test_a_failure_says_how_to_supply_the_files(tmp_path, folder, server):
    with_password = server.url.replace("//", "//user:secret@")
    for source, cause in [(with_password, "404"), (str(folder), "cannot be read")]:
        with pytest.raises(DatasetUnavailableError, match=f"{cause}.*KFOLIO_ORLIB") as caught:
            Catalogue(tmp_path, source).get("dax-100")
        assert "secret" not in str(caught.value)


def test_a_silent_server_is_given_up_on(tmp_path, server, monkeypatch):
    monkeypatch.setattr(orlib, "SILENCE_SECONDS", 0.1)
    server.answering.clear()
    with pytest.raises(DatasetUnavailableError, match="timed out"):
        Catalogue(tmp_path, server.url).get("port1")


def test_only_fetch_insists_on_the_cache(tmp_path, folder):
    (tmp_path / "file").touch()
    catalogue = Catalogue(tmp_path / "file", str(folder))
    assert_is_the_market(catalogue.get("port1"))
    with pytest.raises(DatasetUnavailableError, match="KFOLIO_HOME"):
        catalogue.fetch("port1")


@pytest.mark.parametrize("listed", orlib.MARKETS, ids=lambda market: market.id)
def test_the_real_markets(tmp_path, test_data, listed):
    market = Catalogue(tmp_path, str(test_data / "markets" / "orlib")).get(listed.alias).market
    assert (len(market.assets), len(market.uef)) == (listed.asset_count, 2000)
    best = market.expected_returns.argmax()
    top = [market.expected_returns[best], market.covariance[best, best]]
    np.testing.assert_allclose(market.uef[-1], top, rtol=1e-6)


def test_opening_what_is_at_hand_downloads_nothing_and_passes_over_faults(folder, server, tmp_path):
    remote = Catalogue(tmp_path / "remote", server.url)
    remote.open_at_hand()
    assert server.asked == []
    for name, text in FILES.items():
        (folder / name.replace("1", "2")).write_text(text)
    local = Catalogue(tmp_path / "local", str(folder))
    local.open_at_hand()
    assert_is_the_market(local.peek("hang-seng"))
    assert local.peek("dax-100") is None
