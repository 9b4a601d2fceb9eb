"""What an infeasible answer says of its cause."""

import csv
import io
import json
import random
import threading

import pytest

from kfolio.execute import execute
from kfolio.explain import conflict
from kfolio.explain.variants import problem_of
from kfolio.request.errors import RequestError
from kfolio.result.schema import Result
from kfolio.result.table import to_csv
from kfolio.solvers.frontier import Status
from kfolio.solvers.run import Run
from tests.api.helpers import NAMES, frontier_of, planned, solved
from tests.api.mandates import MARKET, desk_request, is_feasible
from tests.service import ROOT, wait_until

CLASHING = json.loads((ROOT / "tests/api/requests/clashing-groups.json").read_text())
CHAIN = [
    {"name": "a;=1", "assets": NAMES[:2], "min_weight": 0.5},
    {"name": "loose", "assets": NAMES[3:], "max_weight": 0.9},
    {"name": "b", "assets": [NAMES[0], NAMES[2]], "max_weight": 0.2},
    {"name": "c", "assets": [NAMES[1], NAMES[2]], "max_weight": 0.2},
]
TWO = {"expected_returns": [0.1, 0.02], "covariance": [[0.09, 0], [0, 0.01]]}


def named(portfolio):
    return [(limit["field"], limit["name"]) for limit in portfolio["conflict"]]


def test_groups_that_clash_are_named_through_http(client):
    body = client.post("/optimise", json=CLASHING | {"time_budget": 60}).json()
    assert body["portfolios"][0]["status"] == "infeasible"
    assert named(body["portfolios"][0]) == [("groups", name) for name in "abc"]
    assert 'groups "a", groups "b" and groups "c"' in body["warnings"][0]
    Result.model_validate(body)


@pytest.mark.parametrize(
    "goal",
    [{"lambdas": 2}, {"target_returns": 2}, {"target_volatilities": [1]}, {"max_sharpe": {}}],
)
def test_a_goal_is_not_blamed_for_the_mandate(goal):
    body = solved(k=3, groups=CHAIN, **goal)
    for portfolio in body["portfolios"]:
        assert named(portfolio) == [("groups", "a;=1"), ("groups", "b"), ("groups", "c")]
    row = next(csv.DictReader(io.StringIO(to_csv(body))))
    assert row["conflict"] == "groups:a;'=1 | groups:b | groups:c"


def test_a_target_out_of_reach_says_what_can_be_reached():
    body = solved(TWO, k=2, max_weight=0.75, target_returns=[0.2, 0.05, 0.09])
    far, met, near = body["portfolios"]
    target = {"field": "target_returns", "name": None, "reachable": pytest.approx(0.08)}
    assert far["conflict"] == [target]
    assert near["conflict"] == [{"field": "max_weight", "name": None, "reachable": 0.875}, target]
    assert met["conflict"] is None
    assert "highest gain found within the limits is 0.08" in body["warnings"][0]

    [portfolio] = solved(TWO, k=2, target_volatilities=[0.05])["portfolios"]
    assert portfolio["conflict"][-1]["reachable"] == pytest.approx(0.009**0.5)


def only(request, limits):
    """The request with these limits, and with every other as loose as can be."""
    kept = {"k": {}, "min_weight": 0, "max_weight": 100, "benchmark": request["benchmark"]}
    kept |= {"holdings": request.get("holdings", {})}
    if "net_weight" in request:
        kept["net_weight"] = {"min": -100, "max": 100}
    if "shorts" in request:
        kept["shorts"] = {"min_weight": 0, "max_weight": 100}
    # Bounds override min_weight and max_weight even where they are not themselves at fault.
    for side, given in ((kept, request), (kept.get("shorts", {}), request.get("shorts", {}))):
        side["bounds"] = {asset: [0, 100] for asset in given.get("bounds", ())}
    for field, name in limits:
        if field == "shorts":
            kept[field][name] = ({"min_weight": 0.01, "max_weight": 1} | request[field])[name]
        elif name:
            kept.setdefault(field, []).append(request[field][int(name.split()[1]) - 1])
        else:
            kept[field] = request[field]
    return kept


def test_a_conflict_cannot_be_met_and_needs_each_of_its_limits():
    draw, conflicts = random.Random(1), 0
    while conflicts < 10:
        request = desk_request(draw)
        try:
            planned(MARKET, **request)
        except RequestError:
            continue
        if is_feasible(request):
            continue
        conflicts += 1
        limits = named(solved(MARKET, **request, lambdas=[1])["portfolios"][0])
        assert not is_feasible(only(request, limits)), request
        for limit in limits:
            assert is_feasible(only(request, set(limits) - {limit})), (request, limit)


def test_with_no_time_left_every_limit_is_named():
    job = planned(k=3, groups=CHAIN, lambdas=[1]).job
    run = Run(job.stop, 0)
    run.cancel()
    found = conflict.conflicts_of(problem_of(job), job, frontier_of(job, None), run)
    assert [limit.name or limit.field for limit in found.limits[0]] == [
        *("k", "min_weight", "max_weight"),
        *(group["name"] for group in CHAIN),
    ]


def test_cancelling_a_run_ends_the_trial_under_way(monkeypatch):
    def endless(_problem, trial):
        threading.Thread(target=run.cancel).start()
        wait_until(lambda: trial.cancelled)
        trials.append(trial)
        return frontier_of(job, {}, status=Status.NOT_FOUND)

    monkeypatch.setattr(conflict, "first_portfolio", endless)
    job, trials = planned(k=3, groups=CHAIN, lambdas=[1], time_budget=300).job, []
    run = Run(job.stop, 0)
    assert len(execute(job, run).conflicts.limits[0]) == 7
    assert len(trials) == 1
