"""No released name goes. public-names.txt lists them, and takes new ones at each release."""

import re
from pathlib import Path

import pytest

import kfolio
from kfolio.cli import cli
from kfolio.service.settings import ServiceSettings
from kfolio.solvers.jit.cache import cache_folder
from tests.api import public_names


def released():
    text = re.sub(r"(?m)^#.*", "", Path(__file__).with_name("public-names.txt").read_text())
    _, *parts = re.split(r"(?m)^\[(.+)\]$", text)
    return [
        pytest.param(section, set(names.split()), id=section)
        for section, names in zip(parts[::2], parts[1::2], strict=True)
    ]


def cache_setting(folder):
    """The solvers read this one themselves."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KFOLIO_CACHE", str(folder))
        if cache_folder.__wrapped__().parent == folder:
            yield "settings", "KFOLIO_CACHE"


@pytest.fixture(scope="module")
def offered(client, tmp_path_factory):
    return {
        *public_names.of_service(client),
        *public_names.of_command_line(cli),
        *public_names.of_settings(ServiceSettings),
        *cache_setting(tmp_path_factory.mktemp("cache")),
        *public_names.of_python(kfolio),
    }


@pytest.mark.parametrize(("section", "names"), released())
def test_every_released_name_is_still_there(offered, section, names):
    assert names
    assert sorted(name for name in names if (section, name) not in offered) == []
