"""Runs the examples of the README and of docs/ against a real service.

- A `json` block with a `dataset` or a `market` is posted to /optimise, and saved as request.json.
- In an `sh` or `bash` block, each `kfolio optimise` and each `curl` to port 8000 is run.
- A page's `python` blocks run in order, in one namespace. A `result` must have a portfolio.
- A block that follows the line `<!-- not run -->` is left alone.
- Each `kfolio study` is run at a small size, and the Dask commands on loopback.

test_docs_clients.py runs docs/clients.md, which needs other tools.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from itertools import takewhile

import pandas as pd
import pytest
from distributed import Client

from kfolio import Result
from tests.service import ROOT, running, running_service
from tests.serving.dask_cluster import LOOPBACK, free_port
from tests.study.test_study import InProcess
from tests.usage.files import prices

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CLIENTS_PAGE = ROOT / "docs" / "clients.md"
TICKERS = "AAPL MSFT GOOG AMZN META NVDA JPM BAC GS XOM CVX JNJ PFE MRK KO PEP WMT PG DIS CAT"
BLOCK = re.compile(r"(<!-- not run -->\s*)?^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)
ADDRESS = re.compile(r"(http://)?(localhost|127\.0\.0\.1):8000")
OR_LIBRARY = re.compile(r"hang-seng|dax-100|ftse-100|sp-100|nikkei-225|port[1-5]\b")
SHELL_START = """set -eo pipefail
curl() { command curl --fail-with-body --no-progress-meter "$@"; }
"""


def examples_in(text):
    for skipped, language, code in BLOCK.findall(text):
        if skipped:
            continue
        if language == "python" or (language == "json" and is_request(code)):
            yield language, code
        elif language in ("sh", "bash"):
            for command in commands(code):
                if command.startswith("kfolio optimise"):
                    yield "kfolio", command
                elif command.startswith("curl ") and ADDRESS.search(command):
                    yield "curl", command


def is_request(code):
    return '"portfolios"' not in code and re.search(r'"(dataset|market)"\s*:', code)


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


def words_of(command):
    return shlex.split(command.replace("\\\n", ""), comments=True)


def commands_that_start(start):
    blocks = (block for page in PAGES for block in BLOCK.findall(page.read_text()))
    scripts = (code for _, language, code in blocks if language == "sh")
    found = [command for code in scripts for command in commands(code) if command.startswith(start)]
    assert found
    return found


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
    table.mean(axis=1).rename("Index").to_csv("index.csv")
    by_asset = pd.DataFrame(index=table.columns.rename("symbol"))
    by_asset.assign(weight=[0.08] * 5 + [0.04] * 15).to_csv("benchmark.csv")
    by_asset.assign(sector=["tech"] * 6 + ["banks"] * 3 + ["others"] * 11).to_csv("sectors.csv")
    by_asset.assign(quantity=30_000 // table.iloc[-1]).iloc[:3].to_csv("positions.csv")
    held = {"A1": "AAPL", "A2": "KO", "A3": "XOM"}
    rows = [(name, asset, 900, 900 * table[asset].iloc[-1]) for name, asset in held.items()]
    rows += [("A1", "OLDCO", 50, 610), *((name, "Cash", None, 5200) for name in held)]
    columns = ["Account", "Symbol", "Quantity", "Value"]
    pd.DataFrame(sorted(rows), columns=columns).to_csv("accounts.csv", index=False)
    return tmp_path


@pytest.fixture
def service_with_markets(test_data, monkeypatch):
    monkeypatch.setenv("KFOLIO_ORLIB", orlib := str(test_data / "markets" / "orlib"))
    with running_service(orlib=orlib) as started:
        yield started


def run_examples(examples, service, folder, run_command):
    namespace = {}
    for language, written in examples:
        code = ADDRESS.sub(service.url, written)
        if language == "json":
            (folder / "request.json").write_text(code)
            response = service.client.post("/optimise", json=json.loads(code))
            assert response.status_code == 200, f"{written}\n{response.text}"
            assert any(portfolio["weights"] for portfolio in response.json()["portfolios"]), written
        elif language == "python":
            exec(code, namespace)
            if isinstance(result := namespace.get("result"), Result):
                assert any(portfolio.weights for portfolio in result.portfolios), written
        elif language == "kfolio":
            # In this process, since a new one takes seconds to load the solvers.
            ran = run_command(*takewhile(lambda word: word != ">", words_of(code)[1:]))
            assert ran.status == 0, f"{written}\n{ran.err}"
        else:
            command, variables = ["bash", "-c", SHELL_START + code], os.environ | {"no_proxy": "*"}
            ran = subprocess.run(command, env=variables, capture_output=True, text=True)
            assert ran.returncode == 0, f"{written}\n{ran.stdout[-2000:]}\n{ran.stderr}"


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != CLIENTS_PAGE and any(examples_in(page.read_text()))],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, folder_of_files, kfolio, request):
    examples = list(examples_in(page.read_text()))
    needs_markets = any(OR_LIBRARY.search(code) for _, code in examples)
    service = request.getfixturevalue("service_with_markets" if needs_markets else "service")
    run_examples(examples, service, folder_of_files, kfolio)


def test_the_studies_run_at_a_small_size(folder_of_files, test_data, kfolio, monkeypatch):
    monkeypatch.setenv("KFOLIO_ORLIB", str(test_data / "markets" / "orlib"))
    monkeypatch.setenv("KFOLIO_HOME", str(folder_of_files / "home"))
    monkeypatch.setattr("kfolio.study.runner.create_backend", lambda *_, **__: InProcess())
    monkeypatch.setattr("kfolio.study.workflow.find_spec", lambda _: None)  # No plots.
    small = ["--time-budgets", "0.001", "--repeats", "1", "--lambdas", "3"]
    for number, command in enumerate(commands_that_start("kfolio study")):
        ran = kfolio(*words_of(command)[1:], *small, "--output", number)
        assert (ran.status, "MPE" in ran.out) == (0, True), f"{command}\n{ran.err}"


def test_the_dask_commands_make_a_cluster(tmp_path):
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    scheduler, worker = (
        words_of(re.sub(r"tcp://\S+", address, command).replace("10.0.0.1", "127.0.0.1"))
        for command in commands_that_start("dask ")
    )
    with ExitStack() as processes:
        for words in ([*scheduler, "--port", str(port)], [*worker, "--nworkers", "1"]):
            command = [sys.executable, "-m", *words, *LOOPBACK]
            variables = {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            processes.enter_context(running(command, tmp_path / "log", variables))
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
            assert [*client.nthreads().values()] == [1]


def test_every_link_between_pages_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_examples_of_every_kind_are_found():
    found = {language for page in PAGES for language, _ in examples_in(page.read_text())}
    assert found == {"json", "curl", "kfolio", "python"}


@pytest.mark.parametrize(
    "block",
    [
        '```python\nimport kfolio\nresult = kfolio.optimise("demo", target_returns=[1])\n```',
        "```sh\nkfolio optimise demo \\\n --k 0 > out.csv\n```",
        '```json\n{"dataset": "demo", "k": 0}\n```',
        "```sh\nmake run\ncurl -s localhost:8000/optimise \\\n -d '{\n\"k\": 0}' | cat\n```",
    ],
)
def test_a_broken_example_fails(block, service, tmp_path, kfolio):
    with pytest.raises(AssertionError, match=r'"k": 0|--k 0|target_returns'):
        run_examples(examples_in(block), service, tmp_path, kfolio)
