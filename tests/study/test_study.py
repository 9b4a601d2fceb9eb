import csv
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from statistics import fmean, stdev

import numpy as np
import pytest
from filelock import FileLock

from kfolio.cli import cli
from kfolio.data.catalogue.lookup import Catalogue
from kfolio.data.reading.inline import market_from_arrays
from kfolio.execute import execute
from kfolio.solvers.run import Run
from kfolio.study.paper_settings import paper_parameters
from kfolio.terminal import BadInput, Unavailable

SMALL = ["--lambdas", "5", "--repeats", "2", "--time-budgets", "0.001,0.002"]


class InProcess:
    """A back end that spares most tests the start of a worker."""

    workers = 1

    def __init__(self):
        self.jobs = []

    async def solve(self, job):
        self.jobs.append(job)
        return execute(job, Run(job.stop, job.seed))

    async def start(self):
        pass

    close = start


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Runs the command, and returns the jobs that it solved."""
    monkeypatch.setenv("KFOLIO_HOME", str(tmp_path / "home"))

    def run(*flags, plots=False):
        backend = InProcess()
        monkeypatch.setattr("kfolio.study.runner.create_backend", lambda *_, **__: backend)
        monkeypatch.setattr("kfolio.study.workflow.find_spec", lambda _: plots or None)
        cli(["study", "--output", str(tmp_path), *map(str, flags)], standalone_mode=False)
        return backend.jobs

    return run


def runs(folder):
    with (folder / "runs.csv").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def section(folder, title):
    """The cells of a table, header first."""
    text = (folder / "tables.md").read_text(encoding="utf-8").split(f"## {title}")[1].split("##")[0]
    lines = [line for line in text.splitlines() if line.startswith("| ") and "---" not in line]
    return [[cell.strip() for cell in line[1:-1].split(" | ")] for line in lines]


def test_tables_follow_from_the_runs(study, tmp_path):
    assert len(study("demo", *SMALL, "--repeats", "3,2", "--seed", "7")) == 15
    rows = runs(tmp_path)
    short, long = (
        [float(r["mpe"]) for r in rows if (r["algorithm"], r["time_budget"]) == ("ga", budget)]
        for budget in ("0.001", "0.002")
    )
    assert {row["seed"] for row in rows} == {"7", "8", "9"}
    header, first, _ = section(tmp_path, "Mean percentage error")
    assert first[header.index("ga")] == f"{fmean(short):.4f} ± {stdev(short):.4f}"
    assert section(tmp_path, "Fall in MPE")[3][2] == f"{1 - fmean(long) / fmean(short):z.2%}"

    lambdas = np.linspace(0, 1, 5)
    risks, gains = (
        np.array([row[key][1:-1].split(",") for row in rows], float)
        for key in ("variances", "expected_returns")
    )
    objectives = lambdas * risks - (1 - lambdas) * gains
    best = objectives.argmin(axis=0), range(5)
    losses = (objectives - objectives[best]) / (lambdas * risks + (1 - lambdas) * abs(gains))[best]
    chosen = [(row["algorithm"], row["time_budget"]) == ("ga", "0.001") for row in rows]
    assert section(tmp_path, "Loss")[1][4].startswith(f"{100 * losses[chosen].mean():.4f} ±")


def test_only_missing_runs_are_done_and_none_is_lost(study, tmp_path):
    study("demo", *SMALL)
    file = tmp_path / "runs.csv"
    first = runs(tmp_path)
    assert study("demo", *SMALL, "--k", "10") == []
    file.write_bytes(file.read_bytes()[:-20])
    assert len(study("demo", *SMALL)) == 1
    assert len(study("demo", *SMALL, "--repeats", "3")) == 6
    assert len(study("demo", *SMALL, "--k", "4")) == 12
    assert len(runs(tmp_path)) == 30
    assert runs(tmp_path)[:11] == first[:11]


def test_runs_in_the_first_stored_format_are_still_resumed(study, tmp_path):
    shutil.copy(Path(__file__).with_name("runs-1.csv"), tmp_path / "runs.csv")
    flags = ["--lambdas", "5", "--repeats", "1", "--time-budgets", "0.001", "--algorithms", "sa"]
    assert study("demo", *flags) == []
    assert section(tmp_path, "Mean percentage error")[1][-1] == "0.4074"


def test_the_papers_settings_follow_the_budget(study, tmp_path):
    flags = "--lambdas", "2", "--repeats", "1", "--time-budgets", "0.001,0.004,0.025"
    jobs = study("demo", *flags, "--paper-settings", "--algorithms", "sa,ts,ga,ils")

    def run_with(algorithm, name):
        return [job.parameters[name] for job in jobs if job.algorithm == algorithm]

    assert run_with("sa", "initial_temperature") == [0.00005] * 3
    assert run_with("sa", "cooling_rate") == [0.7, 0.95, 0.95]
    assert run_with("ts", "subset_size") == [10, 50, 250]
    assert run_with("ts", "aspiration") == [False] * 3
    assert run_with("ga", "population_size") == [20, 50, 200]
    assert (
        run_with("ga", "asset_mutation_rate") == run_with("ga", "weight_mutation_rate") == [0.1] * 3
    )
    assert (
        "the paper's settings. The paper has none for ils" in (tmp_path / "tables.md").read_text()
    )
    assert [paper_parameters("ts", s)["subset_size"] for s in (0.5, 5, 60)] == [10, 50, 250]


def test_a_resumed_study_keeps_the_two_settings_apart(study, tmp_path):
    shutil.copy(Path(__file__).with_name("runs-1.csv"), tmp_path / "runs.csv")
    flags = ["--lambdas", "5", "--repeats", "1", "--time-budgets", "0.001", "--algorithms", "sa"]
    assert len(study("demo", *flags, "--paper-settings")) == 1
    for more, row, words in (([], 0, "kfolio's retuned"), (["--paper-settings"], 1, "the paper's")):
        assert study("demo", *flags, *more) == []
        mpe = float(runs(tmp_path)[row]["mpe"])
        assert section(tmp_path, "Mean percentage error")[1][-1] == f"{mpe:.4f}"
        assert f"Run with {words} settings." in (tmp_path / "tables.md").read_text()
    [job] = study("demo", *flags, "--paper-settings", "--grid", "cooling_rate=0.99")
    assert (job.parameters["cooling_rate"], job.parameters["initial_temperature"]) == (0.99, 5e-5)
    assert "apart from the grid's cooling_rate" in (tmp_path / "tables.md").read_text()


def test_a_grid_goes_to_the_algorithms_that_have_its_parameters(study, tmp_path):
    grid = ["--grid", "tenure=3,5", "--grid", "tabu_assets_in=false,true"]
    jobs = study("demo", *SMALL, "--algorithms", "sa,ts", *grid)
    assert len({(job.algorithm, *job.parameters.items()) for job in jobs}) == 5
    assert [row[:2] for row in section(tmp_path, "Parameters of ts")[1:]] == [
        [tenure, switch] for tenure in "35" for switch in ("false", "true")
    ]


def test_a_file_is_studied_and_its_name_stays_text(study, tmp_path):
    file = tmp_path / "=$a_$ <b>|.csv"
    prices = 100 * np.cumprod(1 + np.random.default_rng(0).normal(0.002, 0.02, (40, 6)), axis=0)
    np.savetxt(file, prices, "%.3f", ",", header="A,B,C,D,E,F", comments="")
    jobs = study(file, "demo", *SMALL, "--k", "3", plots=True)
    assert not any(job.compute_uef for job in jobs)
    assert runs(tmp_path)[0]["name"] == f"'{file.name}"
    assert float(runs(tmp_path)[0]["mpe"]) >= 0
    assert section(tmp_path, "Loss")[1][1] == r"=$a_$ \<b>\|.csv"
    for plot in ("frontiers", "allocation", "quality"):
        assert (tmp_path / f"{plot}.png").read_bytes().startswith(b"\x89PNG")


def test_the_papers_figures_stand_beside_ours(study, tmp_path, test_data, monkeypatch):
    monkeypatch.setenv("KFOLIO_ORLIB", str(test_data / "markets/orlib"))
    flags = "--repeats", "1", "--time-budgets", "0.001,0.005"
    study(*flags)
    average = section(tmp_path, "Mean percentage error")[-1]
    assert [cell.split()[-1] for cell in average[2:]] == ["(1.4346)", "(1.7973)", "(2.7646)"]
    assert section(tmp_path, "Fall in MPE")[1][2].endswith("(29.52%)")
    study("port1", *flags, "--k", "9")
    assert "(" not in section(tmp_path, "Mean percentage error")[1][2]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["nowhere.csv"], "nowhere.csv"),
        (["--algorithms", "sa,tabu"], "tabu"),
        (["--time-budgets", "1s"], "--time-budgets"),
        (["--time-budgets", "1,1.0"], "once"),
        (["--time-budgets", "0.01,9999"], "9999"),
        (["--time-budgets", "nan"], "time_budget"),
        (["--time-budgets", "0", "--paper-settings"], "--time-budgets"),
        (["--algorithms", "ils", "--paper-settings"], "--paper-settings"),
        (["--repeats", "1,2"], "--repeats"),
        (["--repeats", "0"], "--repeats"),
        (["--repeats", "999999"], "runs"),
        (["--grid", "tenure"], "--grid"),
        (["--grid", "tenur=3"], "tenure"),
        (["--grid", "tenure=3,0"], "parameters.tenure"),
        (["--k", "41"], "41"),
        (["--lambdas", "0"], "lambdas"),
    ],
)
def test_bad_flags_are_refused_before_any_run(study, tmp_path, flags, cause):
    with pytest.raises(BadInput, match=cause):
        study("demo", *flags)
    assert not (tmp_path / "runs.csv").exists()


def test_a_market_with_no_means_is_refused(study, tmp_path):
    market = market_from_arrays(covariance=[[0.04, 0.01], [0.01, 0.09]])
    stored = Catalogue(tmp_path / "home").add(market, "risks")
    with pytest.raises(BadInput, match="risks has no expected returns"):
        study(stored.id)


def test_missing_markets_say_how_to_supply_them(study):
    with pytest.raises(Unavailable, match="KFOLIO_ORLIB"):
        study()


def test_a_foreign_or_damaged_file_is_left_alone(study, tmp_path):
    study("demo", *SMALL)
    file = tmp_path / "runs.csv"
    for content, cause in ((file.read_text() + "a,b\n", "Line 14"), ("mine\n", "not as a study")):
        file.write_text(content)
        with pytest.raises(BadInput, match=cause):
            study("demo", *SMALL)
        assert file.read_text() == content


def test_two_studies_cannot_share_a_folder(study, tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(BadInput, match="Another study"):
        study("demo", *SMALL)


def test_real_workers_are_interrupted_and_the_study_resumes(study, tmp_path, pytestconfig):
    flags = ["demo", "--algorithms", "sa", "--time-budgets", "0.001,60", "--repeats", "2,1"]
    command = [
        sys.executable,
        "-m",
        "kfolio",
        "study",
        *flags,
        "--workers",
        "1",
        "--output",
        tmp_path,
    ]
    with subprocess.Popen(command, cwd=pytestconfig.rootpath, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not ((tmp_path / "runs.csv").exists() and runs(tmp_path)):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=30)[1].decode()
    assert process.returncode == 130
    assert "resume" in errors
    assert "Traceback" not in errors
    jobs = study("demo", "--algorithms", "sa", "--time-budgets", "0.001", "--repeats", "2")
    assert [job.seed for job in jobs] == [1]
