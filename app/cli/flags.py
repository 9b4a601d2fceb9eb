"""The flags that are a request's and an upload's fields, made from their schemas."""

import inspect
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.markup import escape

from kfolio.interface.call import READING_KEYWORDS, REQUEST_KEYWORDS
from kfolio.interface.field_schema import FieldSchema, schema_of
from kfolio.request.errors import RequestError
from kfolio.request.json_text import parse_json
from kfolio.request.mandate_files import MandateFiles
from kfolio.request.risk_measure import RiskMeasure
from kfolio.request.schema import GOAL_FIELDS
from kfolio.request.upload import FILE_FIELDS, OptimiseForm

_FIELDS = {name: OptimiseForm.model_fields[name] for name in (*REQUEST_KEYWORDS, *READING_KEYWORDS)}
_SEARCH = (
    "algorithm time_budget seed max_iterations max_stall gap_tolerance parameters start threads "
    "uef explain cross_validate"
)
_PANELS = _GOAL, _MANDATE, _SOLVING, _READING = "Goal", "Mandate", "Solving", "Reading a file"
_NUMERIC = {"integer", "number"}
_RANGE = re.compile(r"([^.:]*(?:\.\d[^.:]*)?)(?:\.\.|:|(?<=\d)-)(.*)")


def options() -> list[Any]:
    """Typer makes options only from a function's signature."""

    def command() -> None: ...

    names = sorted(_FIELDS, key=lambda name: _PANELS.index(_panel(name)))
    command.__signature__ = inspect.Signature([*map(_parameter, names)])  # type: ignore[attr-defined]
    holder = typer.Typer(add_completion=False)
    holder.command()(command)
    return list(typer.main.get_command(holder).params)


def fields_of(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The request's fields for the flags given. Bad values are left for the schema to refuse."""
    given = {name: value for name, value in flags.items() if value not in (None, (), [])}
    return {name: _value(name, value) for name, value in given.items()}


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def in_flags(message: str) -> str:
    """Messages about a file name its options as the API spells them. Here they are flags."""
    names = "|".join({*READING_KEYWORDS, *MandateFiles.model_fields, "url", "api_key"})
    return re.sub(f"`({names})`", lambda option: flag_of(option[1]), message)


def _schema(name: str) -> FieldSchema:
    return schema_of(OptimiseForm).field(name)


def _panel(name: str) -> str:
    if name in READING_KEYWORDS:
        return _READING
    if name in (*GOAL_FIELDS, *RiskMeasure.Fields.model_fields):
        return _GOAL
    return _SOLVING if name in _SEARCH.split() else _MANDATE


def _parameter(name: str) -> inspect.Parameter:
    kind, metavar = _kind(name)
    # A switch that is off by default needs no --no- form.
    names = [flag_of(name)] if _FIELDS[name].default is False else []
    option = typer.Option(
        *names, metavar=metavar, help=_help(name), rich_help_panel=_panel(name), show_default=False
    )
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _kind(name: str) -> tuple[Any, str | None]:
    """The type that Typer is to parse, and what help shows for it."""
    schema = _schema(name)
    if name in FILE_FIELDS:
        return Path, "FILE"
    if schema.types == {"array"} and schema.item.types == {"string"}:
        return list[str], "LIST"
    for only, kind, metavar in (
        ("boolean", bool, None),
        ("integer", int, "N"),
        ("number", float, "X"),
        ("string", str, "NAME"),
    ):
        if schema.types == {only}:
            return kind, metavar
    forms = [
        *schema.choices,
        *({"integer": "N", "number": "X"}[t] for t in schema.types & _NUMERIC),
    ]
    if _is_range(schema):
        forms.append("A..B")
    elif _is_one_number(schema):
        forms.append("X")
    else:
        forms.append("LIST" if _is_numbers(schema) else "JSON")
    return str, "|".join(forms)


def _help(name: str) -> str:
    """The description's first sentence, and then the choices and the default."""
    field, schema = _FIELDS[name], _schema(name)
    first, *rest = re.split(r"(?<=\.) (?=[A-Z`])", " ".join((field.description or "").split()))
    # If a description starts by explaining one value, its other values are kept too.
    values = [sentence for sentence in rest if first[:1] == sentence[:1] == "`"]
    parts = [first, *values] if schema.types == {"string"} else [first]
    if _is_one_number(schema):
        parts.append(f"X is its {schema.fields[0]}.")
    if schema.types == {"string"} and schema.choices:
        parts.append(f"One of {', '.join(schema.choices)}.")
    if name == "threads":
        parts.append("By default all, but 1 with --url, --seed or --max-iterations.")
    elif field.default is not None and field.default is not False:
        parts.append(f"By default {field.default}.")
    else:
        parts += [sentence for sentence in rest if sentence.startswith("By default")]
    return escape(" ".join(parts).replace("`", ""))


def _is_range(schema: FieldSchema) -> bool:
    return schema.fields == ["min", "max"]


def _is_one_number(schema: FieldSchema) -> bool:
    """Whether it is an object with one field, which a bare number can stand for."""
    return len(schema.fields) == 1 and schema.field(schema.fields[0]).types <= _NUMERIC


def _is_numbers(schema: FieldSchema) -> bool:
    return "array" in schema.types and schema.item.types <= _NUMERIC


def _value(name: str, given: object) -> object:
    schema = _schema(name)
    if isinstance(given, list | tuple):
        return [asset for text in given for asset in _names(name, text)]
    if not isinstance(given, str) or schema.types == {"string"}:
        return given
    text = given.strip()
    if text.startswith(("[", "{")):
        return parse_json(os.fsencode(text), what=flag_of(name))
    is_single = isinstance(_number(text), int | float)
    if _is_range(schema) and not is_single and (span := _RANGE.fullmatch(text)):
        ends = zip(schema.fields, span.groups(), strict=True)
        return {end: _number(written) for end, written in ends if written} or text
    if _is_one_number(schema):
        return {schema.fields[0]: _number(text)}
    is_count = "integer" in schema.types and text.isdigit() and text != "0"
    if _is_numbers(schema) and not is_count:
        return [_number(part) for part in _parts(text)]
    return _number(text)


def _names(name: str, text: str) -> Any:
    is_json = text.lstrip().startswith("[")
    return parse_json(os.fsencode(text), what=flag_of(name)) if is_json else _parts(text)


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _number(text: str) -> object:
    """The text as a Python number, or else as JSON, or else unchanged."""
    for read in (int, float):
        with suppress(ValueError):
            return read(text)
    with suppress(RequestError):
        return parse_json(os.fsencode(text))
    return text
