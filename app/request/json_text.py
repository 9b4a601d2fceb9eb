"""JSON read strictly: whatever parsers disagree on is refused rather than guessed at."""

import contextlib
import json
import re
import secrets
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import orjson

from kfolio.data.errors import TooLargeError
from kfolio.data.limits import DEFAULT_LIMITS, Limits
from kfolio.data.reading.arrays import Vector, checked_vector
from kfolio.request.errors import RequestError, shown

SMALL_BYTES = 32 * 2**10
MAX_BYTES_BESIDE_MATRIX = 8 * 2**20

_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_MATRIX_START = re.compile(rb'"(covariance|loadings|returns|prices)"\s*:\s*(\[)\s*(?=\[)')
_ROW_END = re.compile(rb"\]\s*(?:,\s*(?=\[)|(\]))")
_MAX_CELL_BYTES = 128
# Each costs the garbage collector time, and it holds the GIL.
_MAX_CONTAINERS = 100_000


class _NotFinite:
    """NaN or Infinity. No field takes one, so the refusal can say where it stood."""

    def __init__(self, spelling: str) -> None:
        self._spelling = spelling

    def __repr__(self) -> str:
        return self._spelling


def parse_json(content: bytes, limits: Limits = DEFAULT_LIMITS, what: str = "The body") -> Any:
    """The document. In a large one, the rows of a market's matrix come back as arrays."""
    lifted: dict[str, list[Vector]] = {}
    if len(content) > SMALL_BYTES:
        content, lifted = _lift_matrix(content, limits)
    try:
        text = content.decode("utf-8-sig")
        document = json.loads(
            text,
            object_pairs_hook=lambda pairs: _object(pairs, lifted),
            parse_constant=_NotFinite,
        )
        if _SURROGATE.search(text):
            json.dumps(document, ensure_ascii=False, default=lambda _: None).encode()
        return document
    except UnicodeDecodeError:
        fault = "it is not UTF-8"
    except UnicodeEncodeError:
        fault = "a \\u escape is half of a surrogate pair"
    except json.JSONDecodeError as error:
        near = error.doc[max(error.pos - 20, 0) : error.pos + 20]
        fault = f"{error.msg.lower()} near {shown(near)}" if text.strip() else "it is empty"
    except ValueError:
        fault = "a number has too many digits"
    except RecursionError:
        fault = "it is nested too deeply"
    raise RequestError(f"{what} is not valid JSON: {fault}. Send well-formed JSON in UTF-8.")


def _object(pairs: list[tuple[str, Any]], lifted: Mapping[str, list[Vector]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise RequestError(f"The key {shown(repeated)} appears twice in one object. Give it once.")
    if lifted:
        for key, value in pairs:
            if isinstance(value, str) and value in lifted:
                members[key] = lifted[value]
    return members


def _lift_matrix(content: bytes, limits: Limits) -> tuple[bytes, dict[str, list[Vector]]]:
    """The text with a token in place of its market's matrix, and the matrix by its token. A
    factor model has two: its loadings and its covariance.

    Parsed whole, a large matrix would hold the GIL for seconds, and take four times the memory.
    """
    lifted: dict[str, list[Vector]] = {}
    beside, end, fields = [], 0, list[str]()
    while found := _MATRIX_START.search(content, end, end + MAX_BYTES_BESIDE_MATRIX):
        fields.append(found[1].decode())
        if len(fields) > 1 and sorted(fields) != ["covariance", "loadings"]:
            break
        token = secrets.token_hex(16)
        beside += [content[end : found.start(2)], orjson.dumps(token)]
        lifted[token], end = _read_rows(
            content, found.end(), fields[-1], _limits_on(fields[-1], content, limits)
        )
    if sum(map(len, beside)) + len(content) - end > MAX_BYTES_BESIDE_MATRIX:
        raise _too_much_beside_matrix(f"{MAX_BYTES_BESIDE_MATRIX:,} bytes")
    rest = b"".join([*beside, content[end:]])
    if rest.count(b"[") + rest.count(b"{") > _MAX_CONTAINERS:
        raise _too_much_beside_matrix(f"{_MAX_CONTAINERS:,} lists and objects")
    return rest, lifted


def _limits_on(field: str, content: bytes, limits: Limits) -> Limits:
    """The widest that may apply, going by the keys in the text. The market is checked again."""
    if field == "loadings":
        return limits.for_factor_model()
    if field == "covariance":
        key, wider = b'"factor_model"', limits.max_factors
    else:
        key, wider = b'"statistical_factors"', limits.max_factor_assets
    reach = MAX_BYTES_BESIDE_MATRIX
    if wider > limits.max_assets and (
        content.find(key, 0, reach) >= 0 or content.find(key, -reach) >= 0
    ):
        return replace(limits, max_assets=wider)
    return limits


def _too_much_beside_matrix(limit: str) -> TooLargeError:
    return TooLargeError(
        f"Apart from the rows of its market's matrix, the JSON is over the limit of {limit}. "
        "Send one matrix, as a list of rows, and less beside it."
    )


def _read_rows(content: bytes, start: int, field: str, limits: Limits) -> tuple[list[Vector], int]:
    """The rows from `start` on, and the position after the matrix."""
    rows: list[Vector] = []
    is_history, of_factors = field in ("returns", "prices"), field == "loadings"
    most_columns = limits.max_factors if of_factors else limits.max_assets
    check_columns = limits.check_factors if of_factors else limits.check_assets
    while True:
        reach = start + most_columns * _MAX_CELL_BYTES + SMALL_BYTES
        end = content.find(b"]", start, reach)
        check_columns(content.count(b",", start, end if end >= 0 else reach) + 1)
        closing = _ROW_END.match(content, end, reach) if end >= 0 else None
        row = _numbers(content[start : end + 1])
        if closing is None or row is None:
            _refuse_row(content[start : end + 1], f"{field}[{len(rows)}]", is_history)
        rows.append(row)
        if closing[1]:
            return rows, closing.end()
        if is_history:
            limits.check_periods(len(rows) - 1)
        else:
            limits.check_assets(len(rows))
        start = closing.end()


def _numbers(row: bytes) -> Vector | None:
    # NumPy would take true, false and quoted digits for numbers.
    if any(mark in row for mark in (b"t", b"f", b'"', b"{")):
        return None
    try:
        values = np.array(orjson.loads(row), np.float64)
    except orjson.JSONDecodeError:
        return None
    # Here a NaN can only have been a null, which is a gap.
    return np.ma.masked_invalid(values, copy=False) if b"null" in row else values


def _refuse_row(row: bytes, label: str, gaps: bool) -> NoReturn:
    """Names the cell at fault, as for a small body, if the row is JSON at all."""
    with contextlib.suppress(ValueError, RecursionError):
        checked_vector(json.loads(row), label, gaps)
    raise RequestError(
        f"{label} is not a list of numbers followed by another, or by the end of the matrix. "
        "Send the matrix as a complete list of rows.",
        "market",
    )
