"""Runs the examples of the README and of docs/ against a real service.

- A `json` block with a `dataset` or a `market` is posted to /optimise, and saved as request.json.
- In an `sh` or `bash` block, each command with `kfolio optimise` or a `curl` to port 8000 is run.
- A page's `python` blocks run in order, in one namespace.
- A block that follows the line `<!-- not run -->` is left alone.
"""

import json
import os
import re
import shlex
import subprocess
import sys

import pytest

from tests.service import ROOT, running_service
from tests.usage.files import prices

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TICKERS = "AAPL MSFT GOOG AMZN META NVDA JPM BAC GS XOM CVX JNJ PFE MRK KO PEP WMT PG DIS CAT"
BLOCK = re.compile(r"(<!-- not run -->\s*)?^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)
ADDRESS = re.compile(r"(http://)?(localhost|127\.0\.0\.1):8000")
OR_LIBRARY = re.compile(r"hang-seng|dax-100|ftse-100|sp-100|nikkei-225|port[1-5]\b")
SHELL_START = f"""set -eo pipefail
curl() {{ command curl --fail-with-body --no-progress-meter "$@"; }}
kfolio() {{ {shlex.quote(sys.executable)} -m kfolio "$@"; }}
"""


def examples_in(text):
    for skipped, language, code in BLOCK.findall(text):
        if skipped:
            continue
        if language == "python" or (language == "json" and is_request(code)):
            yield language, code
        elif language in ("sh", "bash") and (script := "".join(filter(is_ours, commands(code)))):
            yield "sh", script


def is_request(code):
    return '"portfolios"' not in code and re.search(r'"(dataset|market)"\s*:', code)


def is_ours(command):
    is_curl = re.search(r"\bcurl ", command) and ADDRESS.search(command)
    return not command.startswith("#") and (is_curl or "kfolio optimise" in command)


def commands(script):
    """Lines, joined while a quote is open or a line is continued."""
    command = ""
    for line in script.splitlines(keepends=True):
        command += line
        try:
            shlex.split(command, comments=True)
        except ValueError:
            continue
        if not line.rstrip().endswith(("\\", "|", "&&")):
            yield command
            command = ""
    assert not command, f"unfinished command: {command}"


@pytest.fixture
def folder_of_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = prices(TICKERS.split())
    returns = table.pct_change().dropna()
    table.to_csv("prices.csv")
    table.to_excel("prices.xlsx")
    returns.to_csv("returns.csv")
    returns.cov().to_csv("covariance.csv")
    returns.mean().rename("mean").to_csv("means.csv")
    return tmp_path


@pytest.fixture
def service_with_markets(test_data, monkeypatch):
    monkeypatch.setenv("KFOLIO_ORLIB", orlib := str(test_data / "markets" / "orlib"))
    with running_service(orlib=orlib) as started:
        yield started


def run_examples(examples, service, folder):
    namespace = {}
    variables = os.environ | {"PYTHONPATH": str(ROOT), "no_proxy": "*"}
    for language, written in examples:
        code = ADDRESS.sub(service.url, written)
        if language == "json":
            (folder / "request.json").write_text(code)
            response = service.client.post("/optimise", json=json.loads(code))
            assert response.status_code == 200, f"{written}\n{response.text}"
            assert any(portfolio["weights"] for portfolio in response.json()["portfolios"]), written
        elif language == "python":
            exec(code, namespace)
        else:
            command = ["bash", "-c", SHELL_START + code]
            ran = subprocess.run(command, env=variables, capture_output=True, text=True)
            assert ran.returncode == 0, f"{written}\n{ran.stdout[-2000:]}\n{ran.stderr}"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(examples_in(page.read_text()))], ids=lambda p: p.name
)
def test_the_examples_run(page, folder_of_files, request):
    examples = list(examples_in(page.read_text()))
    needs_markets = any(OR_LIBRARY.search(code) for _, code in examples)
    service = request.getfixturevalue("service_with_markets" if needs_markets else "service")
    run_examples(examples, service, folder_of_files)


def test_examples_of_every_kind_are_found():
    found = {language for page in PAGES for language, _ in examples_in(page.read_text())}
    assert found == {"json", "sh", "python"}


@pytest.mark.parametrize(
    "block",
    [
        '```json\n{"dataset": "demo", "k": 0}\n```',
        "```sh\nmake run\ncurl -s localhost:8000/optimise \\\n -d '{\n\"k\": 0}' | cat\n```",
    ],
)
def test_a_broken_example_fails(block, service, tmp_path):
    with pytest.raises(AssertionError, match='"k": 0'):
        run_examples(examples_in(block), service, tmp_path)
