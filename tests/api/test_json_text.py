import json

import numpy as np
import pytest

from kfolio.data.errors import BadInputError, TooLargeError
from kfolio.data.limits import Limits
from kfolio.request.errors import RequestError
from kfolio.request.json_text import MAX_BYTES_BESIDE_MATRIX, SMALL_BYTES, parse_json

PADDING = b" " * SMALL_BYTES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b'{"k": 5,}', "near"),
        (b'{"k": 5} {"k": 6}', "extra data"),
        (b'{"k": 5, "k": 6}', '"k" appears twice'),
        (b'{"holdings": {"A": 0.1, "\\u0041": 0.2}}', '"A" appears twice'),
        (b'{"include": ["\\ud800"]}', "surrogate"),
        (b'{"\\udfff": 1}', "surrogate"),
        (b'{"dataset": "\xff"}', "UTF-8"),
        (b'{"k": ' + b"9" * 5000 + b"}", "digits"),
        (b"[" * 100_000, "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_doubtful_json_is_refused(content, cause):
    with pytest.raises(RequestError, match=cause):
        parse_json(content)


def test_a_byte_order_mark_and_a_surrogate_pair_are_read():
    assert parse_json(b'\xef\xbb\xbf["\\ud83d\\ude00"]') == ["😀"]


@pytest.mark.parametrize("indent", [None, 2])
def test_a_large_matrix_is_read_as_a_small_one_would_be(indent):
    rows = np.random.default_rng(0).normal(size=(100, 40)).tolist()
    rows[3][5], rows[4][0] = None, 7
    names = ['"returns": [[1]]', "]]", "returns"]
    document = {"market": {"assets": names, "returns": rows}, "uef": [[1, 2]]}
    parsed = parse_json(json.dumps(document, indent=indent).encode())
    assert isinstance(parsed["market"]["returns"][0], np.ndarray)
    parsed["market"]["returns"] = [row.tolist() for row in parsed["market"]["returns"]]
    assert parsed == document


@pytest.mark.parametrize(
    "row", [b"[true, 1]", b'["1", 1]', b"[NaN, 1]", b"[1e999, 1]", b"[[1], 1]", b"[1,]", b"[1] 2"]
)
def test_a_large_matrix_takes_only_numbers(row):
    with pytest.raises(BadInputError, match=r"prices\[1\]"):
        parse_json(b'{"prices": [[1, 2], ' + row + b"]}" + PADDING)


def test_a_bad_cell_of_a_large_matrix_is_named():
    with pytest.raises(BadInputError, match=r"covariance\[1\]\[0\]` is NaN"):
        parse_json(b'{"covariance": [[1, 2], [NaN, 1]]}' + PADDING)


def test_a_large_matrix_given_twice_is_refused():
    with pytest.raises(RequestError, match="twice"):
        parse_json(b'{"prices": [[1]], "prices": [[2]]}' + PADDING)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b'{"prices": [[' + b"1," * 9000, "assets"),
        (b'{"prices": [' + b"[1]," * 9000, "periods"),
        (b'{"covariance": [' + b"[1]," * 9000, "assets"),
        (b'{"include": [' + b"1," * MAX_BYTES_BESIDE_MATRIX, "bytes"),
        (b'{"uef": [' + b"[]," * 100_000, "lists"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits_are_met_before_the_rest_is_parsed(start, cause):
    with pytest.raises(TooLargeError, match=cause):
        parse_json(start + PADDING, Limits(max_assets=10, max_periods=10))


@pytest.mark.parametrize("order", [1, -1])
def test_both_matrices_of_a_factor_model_are_read_under_its_limits(order):
    matrices = [("loadings", [[1.0] * 12] * 30), ("covariance", np.eye(12).tolist())]
    content = json.dumps({"factor_model": dict(matrices[::order])}).encode() + PADDING
    model = parse_json(content, Limits(max_assets=10))["factor_model"]
    for field, rows in matrices:
        assert [row.tolist() for row in model[field]] == rows
    with pytest.raises(TooLargeError, match="assets and the limit is 20"):
        parse_json(content, Limits(max_factor_assets=20))
    with pytest.raises(TooLargeError, match="factors and the limit is 11"):
        parse_json(content, Limits(max_factors=11))


def test_a_history_for_statistical_factors_may_be_wider():
    content = json.dumps({"returns": [[1] * 30] * 2, "statistical_factors": 1}).encode() + PADDING
    assert len(parse_json(content, Limits(max_assets=10))["returns"][0]) == 30
