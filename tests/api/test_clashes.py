"""Refusals by arithmetic, against a mixed-integer programme."""

import random

import pytest

from kfolio.request.errors import RequestError
from tests.api.helpers import planned
from tests.api.mandates import (
    MARKET,
    desk_request,
    few_trades_request,
    is_feasible,
    long_only_request,
)

CASES = 400


@pytest.mark.parametrize(
    ("random_request", "share_refused"),
    [(long_only_request, 0.9), (desk_request, 0.6), (few_trades_request, 0.8)],
)
def test_no_feasible_request_is_refused_and_most_infeasible_ones_are(random_request, share_refused):
    draw = random.Random(0)
    feasible = refused = missed = 0
    for request in (random_request(draw) for _ in range(CASES)):
        try:
            planned(MARKET, **request)
        except RequestError as error:
            refusal = str(error)
        else:
            refusal = None
        if is_feasible(request):
            assert refusal is None, request
            feasible += 1
        else:
            refused, missed = refused + bool(refusal), missed + (not refusal)
    assert feasible > CASES / 5
    assert refused > share_refused * (refused + missed)


@pytest.mark.parametrize("order", [1, -1])
def test_groups_of_one_size_leave_different_assets_to_make_up_the_weight(order):
    """The groups overlap, so each is set against all the other assets."""
    groups = [{"assets": ["KO", "XOM"]}, {"assets": ["KO", "AAPL"], "max_weight": 0.65}][::order]
    request = {"k": {"max": 5}, "max_weight": 0.1, "bounds": {"AAPL": [0.1, 1]}}
    with pytest.raises(RequestError, match=r"greatest weights sum to 0\.95"):
        planned(MARKET, **request, groups=groups)
