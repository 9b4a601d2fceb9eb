"""Checks fields against a schema, and words the first fault as one sentence."""

from typing import TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from kfolio.request.errors import RequestError, nearest, shown
from kfolio.request.schema import GOAL_FIELDS
from kfolio.request.values import LARGEST_WEIGHT, SHAPE_TAGS

Model = TypeVar("Model", bound=BaseModel)

_RULES = {
    "bool_type": "must be true or false",
    "dict_type": "must be an object",
    "finite_number": "must be a finite number",
    "float_type": "must be a finite number",
    "greater_than": "must be above {gt:.15g}",
    "greater_than_equal": "must be at least {ge:.15g}",
    "int_type": "must be a whole number",
    "less_than": "must be below {lt}",
    "less_than_equal": "must be at most {le:.16g}",
    "list_type": "must be a list",
    "literal_error": "must be {expected}",
    "model_type": "must be an object",
    "string_too_long": "must have at most {max_length} characters",
    "string_too_short": "must not be empty",
    "string_type": "must be text, in quotes",
    "too_long": "must have at most {max_length:,} items",
    "too_short": "must have at least {min_length} item(s)",
}


def validated(model: type[Model], fields: object) -> Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        fault = error.errors(include_url=False)[0]
    steps = [step for step in fault["loc"] if step not in SHAPE_TAGS]
    if fault["type"] == "unknown_field":
        name, known = fault["ctx"]["name"], fault["ctx"]["known"]
        raise RequestError(_unknown_field(steps, name, known), *map(str, steps[:1]))
    if fault["type"] == "missing":
        raise RequestError(f"{_path(steps)} is required. Add it.", str(steps[0]))
    message = f"{_path(steps)} is {shown(fault['input'])}, but {_rule(fault)}."
    raise RequestError(message, *map(str, steps[:1]))


def _path(steps: list[str | int]) -> str:
    """Such as groups[0].max_weight, or holdings["BRK.B"]."""
    plain = [isinstance(step, str) and step.isidentifier() and len(step) < 40 for step in steps]
    parts = (f".{s}" if bare else f"[{shown(s)}]" for s, bare in zip(steps, plain, strict=True))
    return "".join(parts).removeprefix(".") or "The request"


def _rule(fault: ErrorDetails) -> str:
    limits = fault.get("ctx", {})
    if fault["type"] == "int_type" and fault["loc"][0] in GOAL_FIELDS:
        return "must be a whole count, or values in a list such as [0.5]"
    if limits.get("le") in (1, LARGEST_WEIGHT):
        return f"must be at most {limits['le']:g}. Give it as a fraction: 0.05 is 5%"
    rule = _RULES.get(fault["type"])
    return rule.format(**limits) if rule else fault["msg"]


def _unknown_field(steps: list[str | int], name: str, known: tuple[str, ...]) -> str:
    close = nearest(name, known, cutoff=0.6)
    way_out = f"Did you mean {close}?" if close else f"The fields are {', '.join(known)}."
    return f"{_path(steps)} has an unknown field, {shown(name)}. {way_out}"
