"""The types that fields are built from. None of them converts text or a boolean to a number."""

from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    model_validator,
)
from pydantic_core import PydanticCustomError

# The largest whole number that every JSON reader, JavaScript included, holds exactly.
MAX_EXACT_INTEGER = 2**53 - 1


class Strict(BaseModel):
    """Refuses unknown fields, and takes null to mean a field's default."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_and_given(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        known = cls.model_fields
        for name in given:
            if name not in known:
                context = {"name": name, "known": tuple(known)}
                raise PydanticCustomError("unknown_field", "is not a field", context)
        return {name: value for name, value in given.items() if value is not None}


def _whole(value: object) -> object:
    if isinstance(value, float) and value.is_integer() and abs(value) <= MAX_EXACT_INTEGER:
        return int(value)
    return value


def _shape(value: object) -> str:
    if isinstance(value, list):
        return "<list>"
    return "<object>" if isinstance(value, dict | BaseModel) else "<single>"


def by_shape(rule: str) -> Discriminator:
    """Picks a union's member by the value's JSON shape, so that only its faults are reported."""
    return Discriminator(_shape, custom_error_type="shape", custom_error_message=rule)


SHAPE_TAGS = ("<list>", "<object>", "<single>")
# Without it, a long list of bad items costs an error apiece.
FIRST_FAULT = Field(fail_fast=True)
WHOLE = BeforeValidator(_whole)

Count = Annotated[int, Field(ge=1, le=MAX_EXACT_INTEGER), WHOLE]
Fraction = Annotated[float, Field(ge=0, le=1)]
# Wide enough for any unit of return, and narrow enough that no square overflows.
Rate = Annotated[float, Field(ge=-1e12, le=1e12)]
Names = Annotated[list[str], FIRST_FAULT]
