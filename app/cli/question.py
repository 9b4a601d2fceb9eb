"""What `kfolio optimise` is asked, put together from its flags and files, and what it answers."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kfolio.request.errors import RequestError
from kfolio.request.goal import GOAL_FIELDS
from kfolio.request.json_text import parse_json
from kfolio.request.schema import SolveOptions
from kfolio.request.upload import FILE_FIELDS, Upload
from kfolio.terminal import BadInput, one_line_errors

Body = dict[str, Any]
OnProgress = Callable[[Body], None]


@dataclass(frozen=True)
class Question:
    """With `files`, the fields are those of an upload. Without, they are a JSON request."""

    fields: dict[str, Any]
    files: dict[str, Path]


@dataclass(frozen=True)
class Answer:
    """The API's result, and the (return, variance) points that its errors are measured against."""

    body: Body
    uef: Sequence[Sequence[float]] | None
    interrupted: bool


def question_of(source: str | None, request: Path | None, flags: Mapping[str, Any]) -> Question:
    given = {name: value for name, value in flags.items() if value not in (None, (), [])}
    asked = {name: _value(name, given[name]) for name in SolveOptions.model_fields if name in given}
    reading = {name: given[name] for name in Upload.model_fields if name in given}
    replaced = ["dataset", "market"] if source is not None else []
    if asked.keys() & GOAL_FIELDS:
        replaced += GOAL_FIELDS
    saved = _saved_request(request) if request else {}
    fields = {name: value for name, value in saved.items() if name not in replaced} | asked

    if source is not None and _is_path(source):
        files = {name: Path(reading.pop(name)) for name in FILE_FIELDS if name in reading}
        return Question(fields | reading, {"file": Path(source)} | files)
    if source is not None:
        fields["dataset"] = source
    if (fields.get("dataset") is None) == (fields.get("market") is None):
        raise BadInput("Name one file or dataset, as in: kfolio optimise demo")
    if reading:
        raise BadInput(
            f"{_flag(next(iter(reading)))} says how to read a file, but no file is named. "
            "A dataset stays as it was first read."
        )
    return Question(fields, {})


def read_file(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise BadInput(f"Cannot read {path}: {error.strerror}.") from None


def in_flags(message: str) -> str:
    """Messages about a file name its options as the API spells them. Here they are flags."""
    options = "|".join(Upload.model_fields.keys() - {"file"})
    return re.sub(f"`({options})`", lambda option: _flag(option[1]), message)


@contextmanager
def errors_in_flags() -> Iterator[None]:
    try:
        with one_line_errors():
            yield
    except BadInput as error:
        raise BadInput(in_flags(error.message)) from None


def _is_path(source: str) -> bool:
    """An id has no dot or slash, so a mistyped path is reported as a missing file."""
    return os.path.isfile(source) or re.search(r"[./\\]", source) is not None


def _saved_request(path: Path) -> dict[str, Any]:
    fields = parse_json(read_file(path), what=str(path))
    if not isinstance(fields, dict):
        raise BadInput(f'{path} must hold one JSON object, such as {{"k": 5}}.')
    return fields


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _value(name: str, given: object) -> object:
    """A flag's text as its field's value. What makes no sense is left for the schema to refuse."""
    if isinstance(given, list | tuple):
        return [asset for text in given for asset in _names(name, text)]
    if not isinstance(given, str) or name == "algorithm":
        return given
    text = given.strip()
    if text.startswith(("[", "{")):
        return parse_json(os.fsencode(text), what=_flag(name))
    if name == "k" and (span := re.fullmatch(r"(\d*)(?:\.\.|:|(?<=\d)-)(\d+)", text)):
        return {"min": _number(span[1] or "1"), "max": _number(span[2])}
    if name == "max_sharpe":
        return {"risk_free_rate": _number(text)}
    is_count = text.isdigit() and text != "0" and name != "target_volatilities"
    if name in GOAL_FIELDS and not is_count:
        return [_number(part) for part in _parts(text)]
    return _number(text)


def _names(name: str, text: str) -> Any:
    is_json = text.lstrip().startswith("[")
    return parse_json(os.fsencode(text), what=_flag(name)) if is_json else _parts(text)


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _number(text: str) -> object:
    try:
        return parse_json(os.fsencode(re.sub(r"^(-?)\.", r"\g<1>0.", text)))
    except RequestError:
        return text
