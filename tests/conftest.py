import os
import signal
from pathlib import Path

import pytest

# A run started in the background inherits an ignored SIGINT, and so would the commands it tests.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--rewrite-docs", action="store_true", help="Bring the manual up to date.")


def pytest_make_parametrize_id(val, argname):
    """Parallel workers must agree on the ids, and a zip's or gzip's bytes hold the time of day."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session", autouse=True)
def isolated_settings(tmp_path_factory):
    """Keep tests off the network and away from the developer's own datasets and settings."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("KFOLIO_") and name not in ("KFOLIO_TEST_DATA", "KFOLIO_CACHE"):
                patch.delenv(name)
        patch.setenv("KFOLIO_HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("KFOLIO_ORLIB", str(tmp_path_factory.mktemp("no-orlib")))
        yield


@pytest.fixture(scope="session")
def test_data():
    """The folder of real markets, samples and reference values, which are not ours to commit."""
    default = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("KFOLIO_TEST_DATA", default)).resolve()
    if not (folder / "markets").is_dir():
        pytest.skip("test data is absent: set KFOLIO_TEST_DATA to its folder")
    return folder
