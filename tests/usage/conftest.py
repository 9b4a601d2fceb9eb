import shutil
import sys
from collections import namedtuple

import pytest

from kfolio.cli import main
from tests.service import running_service
from tests.usage.browsing import CHROMIUM_FLAGS, Visit

Ran = namedtuple("Ran", "status out err")


@pytest.fixture(scope="session")
def service():
    with running_service() as started:
        yield started


@pytest.fixture(scope="session")
def locked_service():
    with running_service(api_keys="open-sesame") as started:
        yield started


@pytest.fixture
def rewrites_docs(request):
    return request.config.getoption("--rewrite-docs")


@pytest.fixture
def kfolio(monkeypatch, capsysbinary):
    """Run the command line in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["kfolio", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        out, err = capsysbinary.readouterr()
        return Ran(end.value.code or 0, out.decode(), err.decode())

    return run


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=CHROMIUM_FLAGS)


@pytest.fixture
def visit(browser):
    """Open an address. The test fails on any console error, or any request to another host."""
    visits = []

    def open_page(url, **options):
        visits.append(Visit(browser, url, **options))
        return visits[-1].page

    yield open_page
    for each in visits:
        each.page.context.close()
        assert each.faults == []
