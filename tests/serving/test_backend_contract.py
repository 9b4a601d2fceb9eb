"""What a caller can count on, whichever back end solves."""

import json
import time
from itertools import islice

import numpy as np
import pytest

from kfolio.execute import execute
from kfolio.request.market import market_of
from kfolio.request.plan import plan
from kfolio.request.schema import OptimiseRequest
from kfolio.result.body import result_body
from kfolio.service.settings import ServiceSettings
from kfolio.solvers.registry import ALGORITHMS
from kfolio.solvers.run import Run
from tests.service import running_service, wait_until
from tests.serving.calls import ENDLESS, QUICK, UNHURRIED, abandoned, numbered, weights_of

REPEATABLE = {"k": 4, "lambdas": 4, "seed": 7, "max_iterations": 20, "time_budget": 60}
TIME_TO_INTERVENE = 3  # Seconds in which a test, on a busy machine, finds the solving process.


@pytest.fixture
def service(deployment):
    deployment.settle()
    return deployment.service


def market(assets):
    returns = np.random.default_rng(assets).normal(0.002, 0.03, (40, assets))
    return {"returns": returns.round(5).tolist()}


def solved_here(request):
    settings, asked = ServiceSettings.load(), OptimiseRequest(**request)
    planned = plan(asked, market_of(asked.market, settings.data_limits), settings.solve_sizes)
    outcome = execute(planned.job, Run(planned.job.stop, planned.job.seed))
    return [portfolio["weights"] for portfolio in result_body(planned, outcome)["portfolios"]]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_seed_and_an_iteration_limit_give_the_portfolios_of_this_process(service, algorithm):
    request = REPEATABLE | {"market": market(30), "algorithm": algorithm}
    assert weights_of(service.client.post("/optimise", json=request)) == solved_here(request)


def test_a_worker_has_what_it_needs_to_explain_a_stored_market(service):
    stored = market(12) | {"statistical_factors": 2}
    request = REPEATABLE | {"max_iterations": 3000, "lambdas": [1], "max_weight": 0.2}
    request |= {"explain": True, "cross_validate": 3, "relax": [{"field": "k"}]}
    dataset = service.client.post("/datasets", json=stored).json()
    request["exposures"] = [{"factor": dataset["factors"][0], "max": 100}]
    sources = {"market": stored}, {"dataset": dataset["id"]}, {"dataset": dataset["id"]}
    inline, *others = (
        service.client.post("/optimise", json=request | one).json() for one in sources
    )
    [portfolio] = inline["portfolios"]
    assert portfolio["relaxed"] == [{"field": "k", "name": None, "by": 1}]
    assert portfolio["held_out"]
    assert portfolio["limit_costs"]
    assert [one["portfolios"] for one in others] == [[portfolio]] * 2


def test_scenarios_reach_a_worker_inline_stored_and_in_a_book(service):
    returns = np.random.default_rng(0).normal(0.002, 0.03, (5000, 30)).round(5)
    history = {"returns": returns.tolist(), "index": "30"}
    request = REPEATABLE | {"risk_measure": "cvar", "lambdas": [1], "benchmark": "index"}
    expected = solved_here(request | {"market": history})
    assert expected != solved_here(request | {"market": history, "risk_measure": "variance"})
    stored = {"dataset": service.client.post("/datasets", json=history).json()["id"]}
    for source in ({"market": history}, stored, stored):
        assert weights_of(service.client.post("/optimise", json=request | source)) == expected
    book = request | {"market": history, "accounts": [{"id": name} for name in "abc"]}
    *lines, _ = map(json.loads, service.client.post("/optimise/batch", json=book).iter_lines())
    assert [line["result"]["portfolios"][0]["weights"] for line in lines] == expected * 3


def test_a_worker_that_was_sent_no_names_says_what_is_reachable(service):
    two = {"expected_returns": [0.1, 0.02], "covariance": [[0.09, 0], [0, 0.01]]}
    request = {"market": two, "k": 2, "max_weight": 0.75, "target_returns": [0.09]}
    answer = service.client.post("/optimise", json=request | {"time_budget": 60}).json()
    assert answer["portfolios"][0]["conflict"][0]["reachable"] == 0.875


def test_a_large_matrix_arrives_whole_whether_inline_or_stored(service):
    large, options = market(400), REPEATABLE | {"algorithm": "ils"}
    expected = solved_here(options | {"market": large})
    stored = service.client.post("/datasets", json=large).json()["id"]
    for source in ({"market": large}, {"dataset": stored}, {"dataset": stored}):
        assert weights_of(service.client.post("/optimise", json=options | source)) == expected


def test_trade_rules_and_lots_reach_the_worker(service):
    lots = {"capital": 20_000, "prices": {"1": 310, "*": 47.5}, "holdings": {"1": 20.5}}
    request = REPEATABLE | {"market": market(30), "lots": lots, "fixed_cost": 1e-4}
    weights = weights_of(service.client.post("/optimise", json=request))
    assert all(weights)
    assert weights == solved_here(request)


def test_the_worker_traces_the_uef(service):
    request = REPEATABLE | {"market": market(30), "uef": "compute"}
    result = service.client.post("/optimise", json=request).json()
    assert result["uef_source"] == "computed"
    assert result["mpe"] >= 0


def test_the_worker_names_a_conflict_and_what_can_be_reached(service):
    request = REPEATABLE | {"market": market(30), "lambdas": None, "target_returns": [5]}
    [portfolio] = service.client.post("/optimise", json=request).json()["portfolios"]
    [target] = portfolio["conflict"]
    assert target["field"] == "target_returns"
    assert 0 < target["reachable"] < 5


def test_progress_comes_while_the_solve_runs(service):
    accept = {"Accept": "text/event-stream"}
    with service.client.stream("POST", "/optimise", json=ENDLESS, headers=accept) as response:
        lines = (line for line in response.iter_lines() if line.startswith(("event", "data")))
        for _ in range(2):
            assert next(lines) == "event: progress"
            assert len(json.loads(next(lines).removeprefix("data: "))["portfolios"]) == 3


def test_a_client_that_leaves_frees_its_worker_unharmed(deployment, service):
    losses = service.metric('kfolio_worker_restarts_total{cause="overran"}')
    with abandoned(service, ENDLESS):
        deployment.settle(busy=1)
    wait_until(lambda: service.metric("kfolio_busy_workers") == 0)
    assert service.metric('kfolio_worker_restarts_total{cause="overran"}') == losses


def test_long_solves_take_every_worker_and_yet_let_quick_ones_by(deployment, service):
    refusals = service.metric('kfolio_refusals_total{reason="busy"}')
    with abandoned(service, ENDLESS), abandoned(service, ENDLESS):
        deployment.settle(busy=2)
        for _ in range(3):
            assert all(weights_of(service.client.post("/optimise", json=QUICK)))
        refused = service.client.post("/optimise", json=ENDLESS)
    assert refused.status_code == 503
    assert "would be" in refused.json()["detail"]  # Foreseen, and not waited out.
    assert 200 < int(refused.headers["Retry-After"]) <= 300
    assert service.metric('kfolio_refusals_total{reason="busy"}') == refusals + 1


def test_a_solve_counts_as_a_worker_for_each_thread_and_gives_them_all_back(deployment, service):
    with abandoned(service, ENDLESS | {"algorithm": "ils", "threads": 2}):
        deployment.settle(busy=2)
        assert service.client.post("/optimise", json=ENDLESS).status_code == 503
        quick = service.client.post("/optimise", json=QUICK | {"algorithm": "ils", "threads": 2})
        assert "threads is cut from 2 to 1" in quick.json()["warnings"][-1]
    deployment.settle()
    request = UNHURRIED | {"algorithm": "auto", "threads": 64}
    answer = service.client.post("/optimise", json=request)
    assert all(weights_of(answer))
    assert "threads is cut from 64 to 2" in answer.json()["warnings"][-1]


def test_sigterm_has_a_running_solve_return_its_best_so_far(deployment, threads):
    with running_service(**deployment.settings) as service:
        children = service.workers()
        answer = threads.submit(service.client.post, "/optimise", json=ENDLESS)
        wait_until(lambda: service.metric("kfolio_busy_workers") == 1)
        service.process.terminate()
        assert all(weights_of(answer.result()))
        assert answer.result().json()["warnings"]
        assert service.process.wait(30) == 0
    assert not any(child.is_running() for child in children)


def test_killing_a_worker_mid_solve_loses_no_request(deployment, service):
    deaths = service.metric('kfolio_worker_restarts_total{cause="died"}')
    accept = {"Accept": "text/event-stream"}
    request = ENDLESS | {"time_budget": TIME_TO_INTERVENE}
    deployment.rest()
    with service.client.stream("POST", "/optimise", json=request, headers=accept) as response:
        deployment.solving_process().kill()
        events = [line for line in response.iter_lines() if line.startswith(("event", "data"))]
    assert events[-2] == "event: result"
    assert json.loads(events[-1].removeprefix("data: "))["timing"]["queue"] > 0.3  # A second try.
    assert service.metric('kfolio_worker_restarts_total{cause="died"}') == deaths + 1


def test_a_worker_that_hangs_is_replaced(deployment, service, threads):
    deployment.rest()
    request = ENDLESS | {"time_budget": TIME_TO_INTERVENE}
    answer = threads.submit(service.client.post, "/optimise", json=request)
    deployment.settle(busy=1)
    hung = deployment.solving_process()
    hung.suspend()
    assert answer.result().status_code == 503
    assert "overran" in answer.result().json()["detail"]
    assert all(weights_of(service.client.post("/optimise", json=UNHURRIED)))
    wait_until(lambda: not hung.is_running())
    deployment.settle()
    assert service.metric('kfolio_worker_restarts_total{cause="overran"}') == 1


def test_a_book_spreads_and_stops_when_its_client_leaves(deployment, service):
    with service.client.stream("POST", "/optimise/batch", json=ENDLESS | {"accounts": numbered(9)}):
        deployment.settle(busy=2)
    wait_until(lambda: service.metric("kfolio_busy_workers") == 0)
    time.sleep(0.2)
    assert service.metric("kfolio_busy_workers") == 0


def test_a_book_ends_whole_with_a_worker_killed(deployment, service):
    deployment.rest()
    died = 'kfolio_worker_restarts_total{cause="died"}'
    request, before = (
        ENDLESS | {"time_budget": 0.15, "accounts": numbered(24)},
        service.metric(died),
    )
    with service.client.stream("POST", "/optimise/batch", json=request) as response:
        lines = response.iter_lines()
        first = list(islice(lines, 4))
        deployment.solving_process().kill()
        *answers, last = map(json.loads, [*first, *lines])
    assert last == {"summary": {"accounts": 24, "answered": 24, "refused": 0}}
    assert sorted(int(answer["id"]) for answer in answers) == list(range(24))
    assert all(answer["result"]["portfolios"][0]["weights"] for answer in answers)
    wait_until(lambda: service.metric(died) > before)
