import io
import json
import os
import re
import signal
import socket
import subprocess
import sys

import pytest

from kfolio.cli import main
from kfolio.cli.flags import fields_of
from kfolio.request.upload import OptimiseForm
from tests.service import ROOT
from tests.usage.files import prices

ASSETS = ["[bold red]A[/]", "B\u202eb", "C\u2028c", "D", "E", "F"]
REPEATABLE = ("--algorithm", "ils", "--seed", 3, "--max-iterations", 20, "--time-budget", 60)


@pytest.fixture(params=["local", "remote"])
def where(request):
    return ("--url", request.getfixturevalue("service").url) if request.param == "remote" else ()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices(list("ABCDEF")).to_csv("prices.csv")
    return tmp_path


def save_market(folder, **fields):
    market = {"assets": ASSETS, "prices": prices(ASSETS).to_numpy().tolist()}
    (folder / "request.json").write_text(json.dumps({"market": market, **fields}))


def test_help_and_version_load_no_solver():
    script = """
import sys
from kfolio.cli import cli
for arguments in (["--version"], ["--help"], ["study", "--help"], ["optimise", "--help"]):
    cli(arguments, standalone_mode=False)
    loaded = {"kfolio.solvers.jit", "numba", "numpy", "fastapi"} & {*sys.modules}
    print(*loaded, file=sys.stderr)
"""
    ran = subprocess.run([sys.executable, "-c", script], cwd=ROOT, text=True, capture_output=True)
    assert ran.stdout.startswith("kfolio ")
    assert ran.stderr.splitlines() == ["", "", "", "numpy"]


def test_a_solve_needs_no_extra():
    script = """
import sys
from kfolio.cli import cli
extras = "matplotlib distributed pyarrow pandas psutil scipy"
sys.modules.update(dict.fromkeys(extras.split()))
cli(["optimise", "demo", "--lambdas", "2", "--format", "json"])
"""
    result = json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT))
    assert len(result["portfolios"]) == 2


def test_every_field_of_an_upload_has_a_flag(kfolio, monkeypatch):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 200)
    flags = set(re.findall(r"^\W (--[\w-]+)", kfolio("optimise", "--help").out, re.MULTILINE))
    assert {f"--{name.replace('_', '-')}" for name in OptimiseForm.model_fields} - flags == {
        "--file"
    }


@pytest.mark.parametrize(
    ("text", "k"),
    [
        ("5", 5),
        ("5..", {"min": 5}),
        ("..10", {"max": 10}),
        ("5..10", {"min": 5, "max": 10}),
        ("5:10", {"min": 5, "max": 10}),
        ("5-10", {"min": 5, "max": 10}),
        ("-.5..0.25", {"min": -0.5, "max": 0.25}),
        ("1e-3", 0.001),
        ('{"max": 3}', {"max": 3}),
        ("..", ".."),
    ],
)
def test_a_range_has_either_end(text, k):
    assert fields_of({"k": text}) == {"k": k}


def test_json_and_csv_are_the_apis_own(kfolio, service, where, folder):
    flags = ("--k", 3, "--lambdas", "0.5,1", "--log-returns", "--periods-per-year", 52)
    fields = {"k": 3, "lambdas": "[0.5, 1]", "log_returns": True, "periods_per_year": 52}
    fields |= {"algorithm": "ils", "seed": 3, "max_iterations": 20, "time_budget": 60}

    def from_the_api(accept):
        files = {"file": (folder / "prices.csv").read_bytes()}
        headers = {"Accept": accept}
        return service.client.post("/optimise/upload", data=fields, files=files, headers=headers)

    def printed(form):
        return kfolio("optimise", "prices.csv", *flags, *REPEATABLE, *where, "--format", form).out

    untimed = {"timing": None}
    assert json.loads(printed("json")) | untimed == from_the_api("*/*").json() | untimed
    assert printed("csv") == from_the_api("text/csv").text


def test_flags_override_a_saved_request(kfolio, where, folder):
    save_market(folder, k=2, lambdas=7, include=["D"], min_weight=0.1)
    flags = ("--k", "3..4", "--max-sharpe", "0", "--bounds", '{"D":[0.5,0.6]}')
    flags += ("--exclude", "E, F", "--exclude", json.dumps(ASSETS[:1]))
    ran = kfolio("optimise", "--request", "request.json", *flags, "--format", "json", *where)
    assert ran.status == 0, ran.err
    [portfolio] = json.loads(ran.out)["portfolios"]
    weights = portfolio["weights"]
    assert portfolio["sharpe"] > 0
    assert len(weights) in (3, 4)
    assert 0.5 - 1e-9 <= weights["D"] <= 0.6 + 1e-9
    assert min(weights.values()) >= 0.1 - 1e-9
    assert not {"E", "F", ASSETS[0]} & set(weights)


@pytest.mark.parametrize(
    ("text", "lambdas"),
    [("3", [0, 0.5, 1]), ("0", [0]), ("1.0", [1]), (".5", [0.5]), ("1,0", [1, 0]), ("[1]", [1])],
)
def test_a_count_is_told_from_a_list(kfolio, text, lambdas):
    ran = kfolio("optimise", "prices.csv", "--lambdas", text, *REPEATABLE, "--format", "json")
    assert [portfolio["lambda"] for portfolio in json.loads(ran.out)["portfolios"]] == lambdas


@pytest.mark.parametrize("lambdas", ["0.5", "4"])
def test_the_table_shows_names_as_text(kfolio, where, folder, lambdas):
    save_market(folder)
    ran = kfolio("optimise", "--request", "request.json", "--lambdas", lambdas, *where)
    assert ran.out.split()[:4] == ["Lambda", "Status", "Return", "Volatility"]
    assert "[bold red]A[/]" in ran.out
    assert r"B\u202eb" in ran.out
    assert all(line.isprintable() for line in ran.out.split("\n"))


def test_warnings_go_to_standard_error(kfolio, where):
    table = prices(list("ABCD"))
    table.iloc[5, 2] = None
    table.to_csv("gaps.csv")
    ran = kfolio("optimise", "gaps.csv", *REPEATABLE, "--format", "json", *where)
    assert ran.err.count("warning: ") == len(json.loads(ran.out)["warnings"])
    assert "--missing" in ran.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "file or dataset"),
        (("absent.csv",), "Cannot read absent.csv"),
        (("absent",), "absent"),
        (("bad\x1b[2J.csv",), r"bad\x1b[2J.csv"),
        (("empty.csv",), "empty"),
        (("demo", "--k", 99), "99"),
        (("demo", "--k", "many"), "many"),
        (("demo", "--min-weight", "nan"), "min_weight"),
        (("demo", "--time-budget", "soon"), "--time-budget"),
        (("demo", "--lambdas", "0,half"), "half"),
        (("demo", "--groups", "[{"), "--groups"),
        (("demo", "--include", "TECH11"), "TECH1"),
        (("demo", "--log-returns"), "--log-returns"),
        (("demo", "--request", "prices.csv"), "not valid JSON"),
        (("demo", "--plot", "absent/plot.png"), "absent"),
        (("demo", "--plot", "plot.doc"), ".png"),
        (("demo", "--colour"), "--colour"),
        (("covariance.csv",), "no expected returns"),
        (("prices.csv", "--kind", "volumes"), "volumes"),
        (("prices.csv", "--algorithm", "magic"), "magic"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(kfolio, where, folder, arguments, cause):
    (folder / "empty.csv").touch()
    (folder / "covariance.csv").write_text(",A,B\nA,0.04,0.01\nB,0.01,0.09\n")
    ran = kfolio("optimise", *arguments, *where)
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert cause in ran.err


def test_a_bad_setting_gets_one_line(kfolio, monkeypatch):
    monkeypatch.setenv("KFOLIO_MAX_WAIT", "long")
    ran = kfolio("serve", "--port", 0)
    assert (ran.status, ran.err.count("\n")) == (2, 1)
    assert "KFOLIO_MAX_WAIT" in ran.err


def test_the_key_comes_from_a_flag_or_the_environment(kfolio, locked_service, monkeypatch):
    command = ("optimise", "prices.csv", *REPEATABLE, "--url", locked_service.url)
    refused = kfolio(*command)
    assert refused.status == 2
    assert "KFOLIO_API_KEY" in refused.err
    assert kfolio(*command, "--api-key", "open-sesame").status == 0
    monkeypatch.setenv("KFOLIO_API_KEY", "open-sesame")
    assert kfolio(*command).status == 0


def test_a_service_that_is_not_there(kfolio):
    assert kfolio("optimise", "demo", "--url", "nonsense").status == 2
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        ran = kfolio("optimise", "demo", "--url", f"http://127.0.0.1:{unheard.getsockname()[1]}")
    assert (ran.status, ran.err.count("\n")) == (1, 1)


def test_the_plot_has_the_frontier_and_the_uef(kfolio, where, folder):
    assert kfolio("optimise", "demo", *REPEATABLE, "--plot", "plot.svg", *where).status == 0
    picture = (folder / "plot.svg").read_text()
    assert "UEF" in picture
    assert "Not proved" in picture


def test_a_missing_matplotlib_is_reported_before_the_solve(kfolio, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    ran = kfolio("optimise", "demo", "--plot", "plot.png")
    assert (ran.status, ran.out) == (2, "")
    assert "matplotlib" in ran.err


def test_ctrl_c_prints_the_best_so_far(where):
    command = [sys.executable, "-m", "kfolio", "optimise", "demo", "--algorithm", "sa", *where]
    command += ["--time-budget", "200", "--format", "json"]
    with subprocess.Popen(
        command,
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A suite run in the background would pass on its own deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "50 portfolios" in line)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "stopped early" in err
    assert all(len(portfolio["weights"]) == 10 for portfolio in json.loads(out)["portfolios"])


@pytest.mark.parametrize(
    ("variable", "value"), [("ALL_PROXY", "gopher://127.0.0.1:1"), ("SSL_CERT_FILE", "absent.pem")]
)
def test_a_bad_network_variable_is_named(kfolio, service, monkeypatch, variable, value):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv(variable, value)
    monkeypatch.setenv("KFOLIO_ORLIB", service.url)
    for command in (("optimise", "demo", "--url", service.url), ("fetch",)):
        ran = kfolio(*command)
        assert (ran.status, ran.err.count("\n")) == (1, 1)
        assert variable in ran.err


def test_a_code_page_crashes_nothing_and_json_and_csv_lose_nothing(monkeypatch):
    names = ["トヨタ", "Nestlé", "Сбер"]
    prices(names).to_csv("names.csv")

    def printed(*arguments):
        stdout = io.TextIOWrapper(io.BytesIO(), "cp1252")
        monkeypatch.setattr(sys, "stdout", stdout)
        monkeypatch.setattr(sys, "argv", ["kfolio", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        assert not end.value.code
        stdout.flush()
        return stdout.buffer.getvalue()

    assert b"minimises lambda" in printed("optimise", "--help")
    solve = ("optimise", "names.csv", "--lambdas", "0.5", *REPEATABLE)
    assert "Nestlé".encode("cp1252") in printed(*solve)
    assert (
        list(json.loads(printed(*solve, "--format", "json"))["portfolios"][0]["weights"]) == names
    )
    assert all(name in printed(*solve, "--format", "csv").decode() for name in names)


def test_fetch_says_how_to_supply_what_it_cannot_get(kfolio):
    ran = kfolio("fetch")
    assert (ran.status, ran.err.count("\n")) == (1, 1)
    assert "KFOLIO_ORLIB" in ran.err


def test_fetched_markets_need_their_source_no_more(kfolio, test_data, folder, monkeypatch):
    monkeypatch.setenv("KFOLIO_HOME", str(folder))
    monkeypatch.setenv("KFOLIO_ORLIB", str(test_data / "markets" / "orlib"))
    assert kfolio("fetch").out.count("ready") == 5
    monkeypatch.setenv("KFOLIO_ORLIB", str(folder))
    ran = kfolio("optimise", "port1", *REPEATABLE, "--format", "json")
    assert json.loads(ran.out)["uef_source"] == "published"
