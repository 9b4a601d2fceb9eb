"""The model over trades has the portfolios, figures and counts of the model that it came from."""

from functools import cache
from itertools import product

import numpy as np
import pytest

from kfolio.data.reading.inline import FactorArrays
from kfolio.execute import problem_of
from kfolio.request.errors import RequestError
from kfolio.solvers.model import build
from kfolio.solvers.model.model import OUT, bit_of
from kfolio.solvers.model.trades import in_trades
from kfolio.solvers.model.weights import aggregates_of, risk_and_gain
from tests.api.helpers import planned
from tests.mandates.random_requests import random_account

SEEDS = range(100)
ROUNDING = 1e-11


@cache
def models(seed):
    """Over weights and over trades, or None if the request is refused or has no such pair."""
    request = random_account(seed, in_lots=seed % 3 == 0)
    market = request.pop("market")
    if "factor_model" in market:
        market["factor_model"] = FactorArrays(**market["factor_model"])
    try:
        problem = problem_of(planned(market, **request).job)
    except RequestError:
        return None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(build, "in_trades", lambda model, _: model)
        plain = build.build_model(problem)
    if problem.mandate.max_trades >= problem.mandate.size:
        return None
    trading = in_trades(plain, problem.mandate.max_trades)
    return None if trading is plain else (plain, trading)


def choices(model, asset):
    """Each (segment, least, most) of the asset's weight in a portfolio. Being out is segment −1."""
    table, domain = model.segments, model.domains[asset]
    origin = model.origin[asset] if len(model.origin) else 0.0
    layers = [layer for layer in range(table.layers) if domain & bit_of(layer)]
    segments = [layer * len(model.means) + asset for layer in layers]
    held = [(one, origin + table.floors[one], origin + table.caps[one]) for one in segments]
    return held + [(-1, origin, origin)] * bool(domain & OUT)


def figures(model, segments, portfolio):
    """Whether the counts are met, and then the risk, the gain, the tracking and each row's room."""
    everywhere = portfolio - model.origin if len(model.origin) else portfolio
    weights, segments = everywhere[segments >= 0], segments[segments >= 0]
    counts = model.counts.coefficients[:, segments].sum(axis=1)
    is_met = (model.counts.least <= counts).all() and (counts <= model.counts.most).all()
    rows = model.rows
    levels = rows.weights @ everywhere + rows.aggregates @ aggregates_of(model, segments, weights)
    tracking, _ = risk_and_gain(model._replace(reference=model.benchmark), segments, weights)
    return bool(is_met and model.min_assets <= len(segments) <= model.max_assets), [
        *risk_and_gain(model, segments, weights),
        tracking,
        *(levels - rows.lower),
        *(rows.upper - levels),
    ]


def verdicts(model, portfolio):
    """`figures` for each choice of segments that has these weights: two may meet at a point."""
    fitting = [
        [one for one, low, high in choices(model, asset) if low - ROUNDING <= w <= high + ROUNDING]
        for asset, w in enumerate(portfolio)
    ]
    return [figures(model, np.array(segments), portfolio) for segments in product(*fitting)]


def portfolios(model, holdings, rng):
    """From the model's own choices. Most assets stay, so that the counts are often met."""
    options = [choices(model, asset) for asset in range(len(holdings))]
    for _ in range(20 if all(options) else 0):
        drawn = [rng.uniform(*sorted(own[rng.integers(len(own))][1:])) for own in options]
        yield np.where(rng.random(len(holdings)) < 0.6, holdings, np.round(drawn, 14))


@cache
def compared(seed):
    """How many portfolios both models allow by their counts, and how many neither does."""
    tally, rng = np.zeros(2, int), np.random.default_rng(seed)
    for source in models(seed) or ():
        for portfolio in portfolios(source, models(seed)[0].holdings, rng):
            plain, trading = (
                [found for is_met, found in verdicts(model, portfolio) if is_met]
                for model in models(seed)
            )
            assert bool(plain) == bool(trading), portfolio
            if plain:  # a weight on the threshold of concentration need not count as large
                roomiest = np.max(plain, axis=0), np.max(trading, axis=0)
                np.testing.assert_allclose(*roomiest, rtol=0, atol=ROUNDING)
            tally += bool(plain), not plain
    return tally


@pytest.mark.parametrize("seed", SEEDS)
def test_both_models_allow_the_same_portfolios_with_the_same_figures(seed):
    assert compared(seed).any() or not models(seed) or not models(seed)[0].domains.all()


def test_many_portfolios_are_allowed_and_many_are_not():
    assert sum(map(compared, SEEDS)).min() > 300
    pairs = list(filter(None, map(models, SEEDS)))
    assert any(trading.required for _, trading in pairs)
    assert any((plain.holdings < 0).any() for plain, _ in pairs)
    assert any(plain.counts.groups for plain, _ in pairs)
