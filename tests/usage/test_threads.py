"""How many threads a solve is given, on each front. The back ends are tested with the serving."""

import json

import pytest

import kfolio as library
from kfolio.solvers import registry
from tests.usage.files import prices

BRIEF = {"k": 3, "lambdas": 2, "time_budget": 0.01}
FLAGS = ("optimise", "demo", "--k", 3, "--lambdas", 2, "--time-budget", 0.01, "--format", "json")


@pytest.fixture
def given(monkeypatch):
    """The threads that the solver was last handed, on a machine with three cores."""
    counts, solve = [], registry.solve

    def watched(problem, algorithm, run, parameters):
        counts.append(run.threads)
        return solve(problem, algorithm, run, parameters)

    monkeypatch.setattr(registry, "solve", watched)
    for module in ("interface.solving", "cli.answer"):
        monkeypatch.setattr(f"kfolio.{module}.usable_cpus", lambda: 3)
    return lambda: counts[-1]


@pytest.mark.parametrize(
    ("fields", "threads", "warned"),
    [
        ({}, 1, []),
        ({"threads": 2, "seed": 1}, 2, []),
        ({"threads": 8, "algorithm": "ils"}, 3, ["cut from 8 to 3: no more workers or cores"]),
        ({"threads": 2, "seed": 0, "max_iterations": 5}, 2, ["may not repeat"]),
        ({"threads": 2, "seed": 0, "max_iterations": 5, "algorithm": "ga"}, 1, ["ga runs on one"]),
    ],
)
def test_python_cuts_threads_to_the_cores_and_the_algorithm(given, fields, threads, warned):
    warnings = [one for one in library.optimise("demo", **BRIEF | fields).warnings if "thr" in one]
    assert given() == threads
    assert all(part in warning for part, warning in zip(warned, warnings, strict=True))


@pytest.mark.parametrize(
    ("flags", "threads"),
    [
        ((), 3),
        (("--threads", 2), 2),
        (("--seed", 0), 1),
        (("--max-iterations", 5), 1),
        (("--seed", 0, "--threads", 2), 2),
        (("--algorithm", "sa"), 1),
    ],
)
def test_the_command_line_takes_every_core_unless_it_is_to_repeat(kfolio, given, flags, threads):
    ran = kfolio(*FLAGS, *flags)
    assert (ran.status, given()) == (0, threads)
    assert "threads" not in ran.err


def test_a_service_with_one_worker_cuts_only_threads_that_were_asked_for(kfolio, service, given):
    cut = "threads is cut from 2 to 1"
    assert "threads" not in kfolio(*FLAGS, "--url", service.url).err
    assert cut in kfolio(*FLAGS, "--url", service.url, "--threads", 2).err
    form = {name: json.dumps(value) for name, value in (BRIEF | {"threads": 2}).items()}
    files = {"file": prices(list("ABCDEF")).to_csv()}
    assert cut in service.client.post("/optimise/upload", data=form, files=files).text


@pytest.mark.parametrize("threads", [0, -1, 1.5, True, "all"])
def test_threads_must_be_a_count(threads):
    with pytest.raises(library.InputError, match="threads") as refusal:
        library.optimise("demo", threads=threads)
    assert refusal.value.fields == ["threads"]
