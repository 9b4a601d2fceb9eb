"""Runs the examples of the manual, and keeps the output and the plots that it shows current.

- A page's `python` blocks run in order, in one namespace. A `result` must have a portfolio.
- In an `sh` block, each `kfolio optimise`, `cat`, `head` and `curl` to port 8000 is run.
- A block that follows the line `<!-- not run -->` is left alone.
- A block that follows the line `<!-- output -->` must be what the block before it prints.
- A PNG that an example saves must match the one of its name in docs/images, if the page shows that.
- Each `kfolio study` is run at a small size, and the Dask commands on loopback.

`make docs` rewrites the outputs and plots. Show only answers that are proved, and round them, so
that they depend on neither the seed nor the CPU. test_docs_clients.py runs docs/clients.md.
"""

import re
import runpy
import shutil
import sys
from contextlib import ExitStack

import pandas as pd
import pytest
from distributed import Client
from matplotlib import pyplot

from tests.manual.comparing import agree, content_of, save_plots_with_their_content
from tests.manual.pages import BLOCK, OUT_OF_DATE, PAGES, commands, examples_in, name_of, words_of
from tests.manual.running import Reader
from tests.service import ROOT, running
from tests.serving.dask_cluster import LOOPBACK, free_port
from tests.study.test_study import InProcess

CLIENTS_PAGE = ROOT / "docs" / "clients.md"
IMAGES = ROOT / "docs" / "images"
# In place of the default, so that a loaded machine still proves what the pages show as proved.
AMPLE_SECONDS = 60


def commands_that_start(start):
    blocks = (block for page in PAGES for block in BLOCK.findall(page.read_text()))
    scripts = (code for _, language, code in blocks if language == "sh")
    found = [command for code in scripts for command in commands(code) if command.startswith(start)]
    assert found
    return found


@pytest.fixture
def folder_of_files(tmp_path, monkeypatch):
    """The current folder, which has the examples' files as a clone does."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def reader(folder_of_files, service, kfolio, monkeypatch):
    monkeypatch.setattr("kfolio.request.plan.DEFAULT_TIME_BUDGET", AMPLE_SECONDS)
    save_plots_with_their_content(monkeypatch)
    yield Reader(service, kfolio)
    pyplot.close("all")


def with_current_outputs(text, reader):
    """Outputs that still agree are kept as they are, so that rewriting changes nothing in vain."""
    printed = [(example.output, reader.output_of(example)) for example in examples_in(text)]
    for place, output in reversed(printed):
        if place and not agree(text[place], output):
            text = text[: place.start] + output + text[place.stop :]
    return text


def changed_plots(text, folder):
    for plot in sorted(folder.glob("*.png")):
        shown = IMAGES / plot.name
        if f"images/{plot.name})" in text and not (
            shown.exists() and agree(content_of(shown), content_of(plot))
        ):
            yield plot


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != CLIENTS_PAGE and examples_in(page.read_text())],
    ids=name_of,
)
def test_the_examples_give_what_the_page_shows(page, reader, folder_of_files, rewrites_docs):
    current = with_current_outputs(page.read_text(), reader)
    if rewrites_docs:
        page.write_text(current)
        for plot in changed_plots(current, folder_of_files):
            shutil.copy(plot, IMAGES)
    assert page.read_text() == current, f"{name_of(page)} {OUT_OF_DATE}"
    assert [*changed_plots(current, folder_of_files)] == [], f"a plot {OUT_OF_DATE}"


def test_the_examples_files_are_what_their_script_makes(tmp_path):
    runpy.run_path(str(ROOT / "examples" / "make_files.py"))["write_files"](tmp_path)
    for shipped in ROOT.glob("examples/*.csv"):
        assert agree(shipped.read_text(), (tmp_path / shipped.name).read_text()), shipped.name


def test_the_book_gives_orders_that_each_account_can_pay_for(reader):
    with_current_outputs((ROOT / "docs" / "books.md").read_text().partition("### ")[0], reader)
    positions, orders = pd.read_csv("examples/accounts.csv"), pd.read_csv("orders.csv")
    cash = positions[positions.Symbol == "Cash"].set_index("Account").Value
    paid = orders.value * orders.side.map({"buy": 1, "sell": -1}) + 0.0005 * orders.value
    left = cash - paid.groupby(orders.account).sum()
    assert (left >= 0).all(), left
    assert (left <= 0.01 * positions.groupby("Account").Value.sum()).all(), left
    assert set(orders.asset) <= set(pd.read_csv("examples/prices.csv").columns)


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
                broken.append(f"{name_of(page)}: {path}#{anchor}")
    assert broken == []


def test_examples_of_every_kind_are_found():
    examples = [example for page in PAGES for example in examples_in(page.read_text())]
    shown = {kind for example in examples if example.output for kind, _ in example.steps}
    assert shown == {"shell", "kfolio", "python"}


@pytest.mark.parametrize(
    "block",
    [
        '```python\nimport kfolio\nresult = kfolio.optimise("demo", target_returns=[1])\n```',
        "```sh\nkfolio optimise demo \\\n --k 0 > out.csv\n```",
        "```sh\nmake run\ncurl -s localhost:8000/optimise \\\n -d '{\n\"k\": 0}' | cat\n```",
    ],
)
def test_a_broken_example_fails(block, reader):
    with pytest.raises(AssertionError, match=r'"k": 0|--k 0|target_returns'):
        with_current_outputs(block, reader)


@pytest.mark.parametrize(
    ("shown", "is_kept"),
    [("A  0.251 7", True), ("A 0.252 7", False), ("A 0.25 8", False), ("B 0.25 7", False)],
)
def test_an_output_is_replaced_unless_only_its_last_digit_differs(shown, is_kept, reader):
    page = '```python\nprint("A 0.25 7")\n```\n\n<!-- output -->\n```text\n{}\n```'
    expected = page.format(shown if is_kept else "A 0.25 7")
    assert with_current_outputs(page.format(shown), reader) == expected


def test_a_plot_of_other_points_is_noticed(reader, folder_of_files):
    guide = (ROOT / "docs" / "guide.md").read_text()
    with_current_outputs(guide.partition("images/frontier.png")[0].replace("k=5", "k=4"), reader)
    assert [plot.name for plot in changed_plots(guide, folder_of_files)] == ["frontier.png"]
