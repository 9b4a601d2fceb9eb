"""`optimise` and its result, in this process and through a client."""

import _thread
import json
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from typing import Literal, get_args, get_origin

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from threadpoolctl import threadpool_info, threadpool_limits

import kfolio
from kfolio.interface import remote, solving
from kfolio.interface.field_schema import schema_of
from kfolio.interface.keywords import OptimiseKeywords, ReadKeywords
from kfolio.request.upload import OptimiseForm, Upload
from tests.usage.files import prices

TOKYO = [7203, 6758, 9984, 1301, 8306, 4063]
PRICES = prices(TOKYO, periods=60)
RETURNS = PRICES.pct_change().dropna()
REPEATABLE = {"algorithm": "ils", "seed": 3, "max_iterations": 20, "time_budget": 60}


@pytest.fixture(params=["local", "remote"])
def optimise(request):
    if request.param == "local":
        yield kfolio.optimise
    else:
        with kfolio.Client(request.getfixturevalue("service").url) as client:
            yield client.optimise


def untimed(body):
    return body | {"timing": list(body["timing"])}


def in_a_thread(function, *arguments):
    with ThreadPoolExecutor(1) as thread:
        thread.submit(function, *arguments).result()


def test_the_keywords_are_the_schemas_fields():
    assert {*ReadKeywords.__annotations__, "file"} == {*Upload.model_fields}
    assert {*OptimiseKeywords.__annotations__, "file"} == {*OptimiseForm.model_fields, "dataset"}
    for name, hint in ReadKeywords.__annotations__.items():
        literals = [part for part in get_args(hint) if get_origin(part) is Literal]
        assert [c for part in literals for c in get_args(part)] == schema_of(Upload).field(
            name
        ).choices


def test_weights_line_up_with_the_callers_columns(optimise):
    result = optimise(PRICES, k=2, lambdas=4, **REPEATABLE)
    assert result.weights.columns.equals(PRICES.columns)
    earned = RETURNS @ result.weights.T
    np.testing.assert_allclose(earned.mean(), result.frontier["expected_return"])
    np.testing.assert_allclose(earned.std(), result.frontier["volatility"])
    held = result.weights.iloc[-1]
    assert result.portfolios[-1].weights == dict(held[held > 0])
    assert result.portfolios[-1].lambda_ == result.portfolios[-1]["lambda"] == 1
    assert (result.seed, result.mpe, result.interrupted) == (3, None, False)
    assert pickle.loads(pickle.dumps(result)).weights.equals(result.weights)


def test_any_value_serves_and_the_json_is_the_apis(optimise, service):
    market = {"assets": [*map(str, TOKYO)], "prices": PRICES.to_numpy().tolist()}
    plain = {
        "k": {"min": 2, "max": 4},
        "lambdas": [0.25, 1],
        "max_weight": 0.75,
        "include": ["7203"],
        "exclude": ["1301"],
        "bounds": {"7203": [0.1, 0.3]},
        "groups": [{"name": "1", "assets": ["6758", "9984"], "max_weight": 0.5}],
        "holdings": {"9984": 0.25, "4063": 0.75},
        "transaction_cost": 0.001,
        "benchmark": {str(asset): 1 / 6 for asset in TOKYO},
    }
    expected = service.client.post("/optimise", json=plain | REPEATABLE | {"market": market}).json()
    result = optimise(
        {"prices": PRICES},
        k={"min": np.int8(2), "max": np.array(4)},
        lambdas=pd.Series([0.25, 1]),
        max_weight=np.float32(0.75),
        include=PRICES.columns[:1],
        exclude=pd.Series(PRICES.columns == 1301, TOKYO),
        bounds=pd.DataFrame({"min": [0.1], "max": [0.3]}, [7203]),
        groups=({"name": 1, "assets": {9984, np.int64(6758)}, "max_weight": 0.5},),
        holdings=pd.Series({4063: 0.75, 9984: 0.25}),
        transaction_cost=Decimal("0.001"),
        benchmark=np.full(6, 1 / 6),
        parameters=None,
        **REPEATABLE,
    )
    assert json.dumps(untimed(result.to_dict())) == json.dumps(untimed(expected))
    before = pd.Series({9984: 0.25, 4063: 0.75}).reindex(TOKYO, fill_value=0)
    np.testing.assert_allclose(result.trades, result.weights - before, atol=1e-12)
    np.testing.assert_allclose(
        result.group_weights["1"], result.weights[6758] + result.weights[9984]
    )


def test_here_and_there_agree_on_every_kind_of_market(service, tmp_path):
    PRICES.to_csv(path := tmp_path / "prices.csv")
    gappy = PRICES.mask(PRICES.iloc[5, 1] == PRICES)
    read = kfolio.read(gappy, shrinkage="ledoit_wolf")
    client = kfolio.Client(service.url)
    for market in (gappy, gappy.reset_index(), gappy.to_numpy(), {"prices": gappy}, path, read):
        for _ in range(1 + (market is read)):
            here, there = (
                call(market, k=3, lambdas=3, uef="compute", **REPEATABLE)
                for call in (kfolio.optimise, client.optimise)
            )
            assert untimed(here.to_dict()) == untimed(there.to_dict())
            assert here.weights.equals(there.weights)
    here, there = (
        kfolio.optimise("demo", **REPEATABLE),
        client.optimise(dataset="demo", **REPEATABLE),
    )
    assert untimed(here.to_dict()) == untimed(there.to_dict())
    assert here.weights.equals(there.weights)


@pytest.mark.parametrize(
    ("fields", "at_fault", "cause"),
    [
        ({"k": 99}, "k", "99"),
        ({"k": True}, "k", "true"),
        ({"max_wieght": 0.1}, "max_wieght", "Did you mean max_weight"),
        ({"min_weight": np.nan}, "min_weight", "finite"),
        ({"min_weight": object()}, "min_weight", "finite"),
        ({"include": [7204]}, "include", "7203"),
        ({"include": [np.nan]}, "include", "NaN"),
        ({"holdings": pd.Series([0.5, 0.5], [7203, 7203])}, "holdings", "twice"),
        ({"holdings": pd.Series([0.5, None], TOKYO[:2], "Float64")}, "holdings", "6758"),
        ({"holdings": [0.5, 0.5]}, "holdings", "object"),
        ({"dataset": "demo"}, "dataset", "both"),
    ],
)
def test_bad_input_names_its_field(optimise, fields, at_fault, cause):
    with pytest.raises(kfolio.InputError, match=cause) as raised:
        optimise(PRICES, **fields)
    assert isinstance(raised.value, ValueError)
    assert at_fault in pickle.loads(pickle.dumps(raised.value)).fields


def test_a_dataset_that_cannot_be_had_is_an_outage(optimise):
    with pytest.raises(kfolio.UnavailableError, match="KFOLIO_ORLIB") as raised:
        optimise("hang-seng")
    assert pickle.loads(pickle.dumps(raised.value)).retry_after == 30


def test_a_portfolio_out_of_reach_is_nan():
    result = kfolio.optimise(PRICES, k=2, target_returns=[0, 1], **REPEATABLE)
    assert result.weights.isna().all(axis=1).tolist() == [False, True]
    assert result.frontier["volatility"].isna().tolist() == [False, True]
    assert result.portfolios[1].weights is None
    assert not {"lambda", "weights"} & set(result.frontier)
    assert not hasattr(result, "trades")
    assert not hasattr(result.portfolios[0], "sharpe")


def test_a_notebook_shows_names_as_text():
    table = prices(["<script>", "a&b", "C"])
    table["<img>"] = "text"
    html = kfolio.optimise(table, lambdas=70, **REPEATABLE)._repr_html_()
    assert html.count("<tr>") == 1 + 60 + 1
    assert all(text in html for text in ("&lt;script&gt;", "a&amp;b", "&lt;img&gt;"))
    assert "<script>" not in html


def test_the_plot_has_each_portfolio_and_the_uef(optimise):
    result = optimise("demo", lambdas=3, **REPEATABLE)
    axes = result.plot(Figure().subplots())
    points = result.frontier[["volatility", "expected_return"]].to_numpy().tolist()
    assert sorted(p for marks in axes.collections for p in marks.get_offsets().tolist()) == sorted(
        points
    )
    assert [line.get_label() for line in axes.lines] == ["UEF"]


def test_a_missing_extra_is_named(monkeypatch):
    result = kfolio.optimise("demo", lambdas=2, **REPEATABLE)
    for package in ("pandas", "matplotlib"):
        monkeypatch.setitem(sys.modules, package, None)
    assert len(result.portfolios[0].weights) == 10
    with pytest.raises(ImportError, match=r"kfolio\[pandas\]"):
        _ = result.weights
    with pytest.raises(ImportError, match=r"kfolio\[plots\]"):
        result.plot()


def test_ctrl_c_gives_the_best_so_far(optimise, monkeypatch):
    def execute(job, run, real=solving.execute):
        threading.Timer(0.3, _thread.interrupt_main).start()
        return real(job, run)

    def events(response, real=remote.events):
        yield next(real(response))
        raise KeyboardInterrupt

    monkeypatch.setattr(solving, "execute", execute)
    monkeypatch.setattr(remote, "events", events)
    result = optimise("demo", algorithm="sa", time_budget=200, lambdas=3)
    assert result.interrupted
    assert result.timing["solve"] < 200
    assert "stopped early" in result.warnings[-1]
    assert len(result.portfolios[0].weights) == 10


def test_ctrl_c_is_not_lost_in_the_compiler_and_kernels_load_once(monkeypatch, capsys):
    calls, over = [], threading.Event()

    def compile_once(sets, processes, on_compile):
        calls.append(processes)
        on_compile()
        try:
            _thread.interrupt_main()
            over.wait(60)
        except KeyboardInterrupt:
            pass

    kfolio.optimise("demo", lambdas=2, **REPEATABLE)
    monkeypatch.setattr(solving, "compile_once", compile_once)
    monkeypatch.setattr(solving, "_loaded", set())
    with pytest.raises(KeyboardInterrupt):
        kfolio.optimise("demo", lambdas=2, **REPEATABLE)
    over.set()
    kfolio.optimise("demo", lambdas=2, **REPEATABLE)
    assert calls == [1]
    assert capsys.readouterr().err.count("Compiling") >= 1


def test_threads_solve_side_by_side_and_leave_blas_as_it_was(monkeypatch):
    def blas_threads():
        return {one["num_threads"] for one in threadpool_info() if "numpy" in one["filepath"]}

    during, together = set(), threading.Barrier(3)

    def execute(job, run, real=solving.execute):
        together.wait(60)
        during.update(blas_threads())
        return real(job, run)

    market = kfolio.read(PRICES)
    alone = [kfolio.optimise(market, k=k, **REPEATABLE).portfolios for k in (2, 3, 4)]
    monkeypatch.setattr(solving, "execute", execute)
    # From a thread that then ends, since threadpoolctl would hold the limit for one that lives.
    earlier = min(blas_threads())
    in_a_thread(threadpool_limits, 2, "blas")
    try:
        with ThreadPoolExecutor(3) as pool:
            results = pool.map(lambda k: kfolio.optimise(market, k=k, **REPEATABLE), (2, 3, 4))
            assert [result.portfolios for result in results] == alone
        assert (during, blas_threads()) == ({1}, {2})
    finally:
        in_a_thread(threadpool_limits, earlier, "blas")
