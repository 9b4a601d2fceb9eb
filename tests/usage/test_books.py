"""Books of accounts in Python, through a client and on the command line."""

import csv
import json
import socket
import threading
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest

import kfolio as library
from kfolio.cli import book as command
from kfolio.interface import local_book
from kfolio.request import mandate_files
from tests.service import wait_until
from tests.usage.files import prices

REPEATABLE = {"lambdas": [0.9], "seed": 5, "max_iterations": 10, "time_budget": 60}
FLAGS = ["--lambdas", "0.9", "--seed", 5, "--max-iterations", 10, "--time-budget", 60, "--k", "..3"]
ASSETS = ["AAA", "BBB", "CCC", "DDD", "EEE"]


@pytest.fixture(params=["here", "client"])
def front(request):
    if request.param == "here":
        yield library
    else:
        with library.Client(request.getfixturevalue("service").url) as client:
            yield client


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices(ASSETS).to_csv("prices.csv")
    Path("benchmark.csv").write_text("asset,weight\nAAA,0.5\nBBB,0.495\nZZZ,0.005\n")
    Path("sectors.csv").write_text("asset,sector\nAAA,x\nBBB,x\nCCC,y\nDDD,y\n")
    Path("own.csv").write_text("asset,weight\nCCC,0.5\nDDD,0.5\n")
    return tmp_path


def comparable(answer):
    if isinstance(answer, library.InputError):
        return str(answer), answer.fields
    return answer.to_dict() | {"timing": None}, answer.weights.to_dict()


def test_each_account_gets_what_it_would_get_alone(front, folder):
    common = REPEATABLE | {"k": 3, "benchmark_file": "benchmark.csv", "groups_file": "sectors.csv"}
    accounts = {
        "bare": {},
        7: {"holdings": pd.Series({"AAA": 0.5}), "k": 2},
        ("own", "files"): {"holdings_file": "own.csv", "benchmark_file": "own.csv"},
        "own limits on the common labels": {"groups": [{"name": "x", "max_weight": 0.4}]},
        "no benchmark or groups": {"benchmark_file": None, "groups_file": None},
        "unknown asset": {"exclude": ["NONE"]},
        "wrong type": {"k": "three"},
        "no such file": {"holdings_file": "absent.csv"},
    }
    answers = list(front.optimise_many("prices.csv", accounts, **common))
    assert Counter(account for account, _ in answers) == Counter(accounts.keys())
    assert sum(isinstance(answer, library.Result) for _, answer in answers) == 5
    for account, answer in answers:
        try:
            alone = library.optimise("prices.csv", **common | accounts[account])
        except library.InputError as error:
            alone = error
        assert comparable(answer) == comparable(alone), account


def test_common_files_are_read_once(front, folder, monkeypatch):
    read, side_grid = [], mandate_files.side_grid
    monkeypatch.setattr(mandate_files, "side_grid", lambda *a: read.append(a) or side_grid(*a))
    files = {"benchmark_file": "benchmark.csv", "groups_file": "sectors.csv"}
    accounts = {n: {"k": n} for n in (2, 3, 4)}
    assert len(list(front.optimise_many("prices.csv", accounts, **REPEATABLE, **files))) == 3
    assert len(read) == 2


@pytest.mark.parametrize(
    ("accounts", "common", "words"),
    [
        ({1: {}, "1": {}}, {}, "repeats the id"),
        ([{"id": "A"}], {}, "must be a dict"),
        ({"A": {}}, {"exclude": ["NONE"]}, "not an asset"),
    ],
)
def test_a_fault_of_the_whole_book_is_raised(front, accounts, common, words):
    with pytest.raises(library.InputError, match=words):
        list(front.optimise_many("demo", accounts, **common))


def test_every_core_solves_and_leaving_the_loop_stops_them(monkeypatch):
    runs, run_of = [], local_book.run_of
    monkeypatch.setattr(local_book, "usable_cpus", lambda: 3)
    monkeypatch.setattr(local_book, "run_of", lambda job: runs.append(run := run_of(job)) or run)
    accounts = {"quick": {"max_iterations": 1}} | {n: {} for n in range(50)}
    answers = library.optimise_many("demo", accounts, algorithm="sa", time_budget=300)
    assert next(answers)[0] == "quick"
    wait_until(lambda: len(runs) == 4)
    answers.close()
    assert (len(runs), sum(run.cancelled for run in runs)) == (4, 3)


@contextmanager
def cutting_proxy(port, bytes_let_through):
    """Cuts each connection once so much of the answer has passed. Gives its URL and the cuts."""
    cuts = []

    def pass_on(source, sink, most):
        with suppress(OSError):
            while most and (data := source.recv(min(most, 2**16))):
                sink.sendall(data)
                most -= len(data)
            cuts.extend([sink] * (not most))
            sink.shutdown(socket.SHUT_RDWR)

    def serve():
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                with client, socket.create_connection(("127.0.0.1", port)) as server:
                    upward = threading.Thread(target=pass_on, args=(client, server, 2**30))
                    upward.start()
                    pass_on(server, client, bytes_let_through)
                    upward.join()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}", cuts
        listener.shutdown(socket.SHUT_RDWR)


def test_a_client_finishes_a_book_through_a_proxy_that_cuts_the_connection(service):
    accounts = {f"A{n}": {"k": 2 + n % 9} for n in range(30)}
    with (
        cutting_proxy(service.client.base_url.port, 4000) as (url, cuts),
        library.Client(url, retries=0) as client,
    ):
        answers = list(client.optimise_many("demo", accounts, **REPEATABLE))
    held = sorted((account, len(result.portfolios[0].weights)) for account, result in answers)
    assert held == sorted((account, own["k"]) for account, own in accounts.items())
    assert len(cuts) > 3


def test_a_client_gives_up_when_no_answer_gets_through(service):
    with (
        cutting_proxy(service.client.base_url.port, 300) as (url, cuts),
        library.Client(url, retries=1) as client,
        pytest.raises(library.UnavailableError),
    ):
        list(client.optimise_many("demo", {"A": {}}, **REPEATABLE))
    assert len(cuts) == 2


def orders_in(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


POSITIONS = {
    "=A1": ["AAA;1.000;100.000,00", "Cash;;5.000,50"],
    "A2": ["BBB;20;2.000,00", "CCC;30;3.000,00", "Cash;;900,00", ";;5.900,00"],
    "unknown asset": ["AAA;10;1.000,00", "ZZZ;5;500,00"],
    "cash alone": ["Cash;;20.000,00"],
}


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_file_of_positions_gives_each_accounts_own_orders(kfolio, folder, request, is_remote):
    rows = [f"{account};{row}" for account, own in POSITIONS.items() for row in own]
    header, total = "Account;Symbol;Quantity;Market value", "Grand total;;;132.400,50"
    Path("book.csv").write_text("\n".join([header, *rows, total]))
    url = ["--url", request.getfixturevalue("service").url] if is_remote else []
    flags = ["optimise", "prices.csv", *FLAGS, "--orders", "orders.csv"]
    ran = kfolio(*flags, "--accounts-file", "book.csv", "--lots", "{}", *url)
    assert (ran.status, ran.err.splitlines()[-1]) == (3, "4 accounts: 3 solved, 1 refused."), (
        ran.err
    )
    assert '"unknown asset" is refused. --accounts-file has shares of "ZZZ"' in ran.err
    written, expected = orders_in("orders.csv"), []
    for account, lots in {
        "'=A1": {"cash": 5000.5, "holdings": {"AAA": 1000}},
        "A2": {"cash": 900, "holdings": {"BBB": 20, "CCC": 30}},
        "cash alone": {"cash": 20_000},
    }.items():
        assert kfolio(*flags, "--lots", json.dumps(lots)).status == 0
        titles, *alone = orders_in("orders.csv")
        assert alone
        expected += [[account, *row] for row in alone]
    assert written == [["account", *titles], *expected]


@pytest.mark.parametrize(
    ("text", "more", "words"),
    [
        ("Symbol,Quantity\nAAA,1\nBBB,2", [], "No column has each account"),
        ("Account,Symbol,Quantity\nA,AAA,1\n,BBB,2", [], "has no account"),
        ('{"id": "A"}\n\n{"id": "A"}', [], "Line 3 of --accounts-file repeats"),
        ('{"id": "A"}\n{"id": "B"', [], "Line 2 of --accounts-file is not valid JSON"),
        ('{"id": "A"}', ["--orders", "out.csv"], "--orders needs --lots"),
        ('{"id": "A"}', ["--orders", "book.txt"], "also an input"),
        ('{"id": "A"}', ["--format", "csv"], "A book has no"),
    ],
)
def test_a_book_that_cannot_be_run_is_refused_at_once(kfolio, folder, text, more, words):
    Path("book.txt").write_text(text)
    ran = kfolio("optimise", "prices.csv", *FLAGS, "--accounts-file", "book.txt", *more)
    assert (ran.status, ran.out, words in ran.err) == (2, "", True), ran.err


def test_run_again_after_an_interruption_it_finishes_the_rest(kfolio, folder, monkeypatch):
    lines = (json.dumps({"id": f"A{n}", "lots": {"capital": 1e4 * n}}) for n in range(1, 9))
    Path("book.jsonl").write_text("\n".join(lines))
    flags = ["optimise", "prices.csv", *FLAGS, "--accounts-file", "book.jsonl", "--format", "json"]
    flags += ["--orders", "orders.csv"]

    def solved_by(ran):
        return [line["id"] for line in map(json.loads, ran.out.splitlines()) if "result" in line]

    def interrupted():
        printed, print_account = [], command.print_account

        def print_three(*line):
            printed.append(print_account(*line))
            if len(printed) == 3:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(command, "print_account", print_three)
            return kfolio(*flags)

    assert kfolio(*flags).status == 0
    whole, first = orders_in("orders.csv"), interrupted()
    assert (first.status, orders_in("orders.csv")) == (130, whole[:1])
    with open("orders.csv.journal", "a") as journal:
        journal.write('["A8", "sol')  # As a power cut leaves it.
    second = kfolio(*flags)
    assert sorted(solved_by(first) + solved_by(second)) == [f"A{n}" for n in range(1, 9)]
    assert (second.status, orders_in("orders.csv")) == (0, whole)
    assert list(folder.glob("orders.csv.*")) == []

    interrupted()
    prices(ASSETS).iloc[:-1].to_csv("prices.csv")
    on_new_prices = kfolio(*flags)
    assert (len(solved_by(on_new_prices)), "starts again" in on_new_prices.err) == (8, True)
