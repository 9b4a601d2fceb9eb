"""The types that fields are built from. None of them converts text or a boolean to a number."""

from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    create_model,
    model_validator,
)
from pydantic_core import PydanticCustomError

# The largest whole number that every JSON reader, JavaScript included, holds exactly.
MAX_EXACT_INTEGER = 2**53 - 1
# Of a position, a group or a whole book. It is beyond any real leverage.
LARGEST_WEIGHT = 100
# In a value that is given by asset, the key for the assets that are not named.
REST = "*"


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


class Described(BaseModel):
    """Its fields' docstrings are their descriptions."""

    model_config = ConfigDict(use_attribute_docstrings=True)


def composed(parts: Iterable[type[BaseModel]], order: Iterable[str]) -> Any:
    """A base class with the fields of all the parts. Those named in `order` are listed first."""
    # Pydantic takes a field's place from the last base that has it, and all else from the first.
    places: dict[str, Any] = dict.fromkeys(order, (Any, None))
    bases = [part for part in parts if part.model_fields]
    # It has no source and is only a base. Looking for one, and building a validator, are slow.
    model = create_model(
        "Composed",
        __base__=(*reversed(bases), create_model("Places", **places)),
        __config__=ConfigDict(use_attribute_docstrings=False, defer_build=True),
    )
    model.model_config.update(ConfigDict(use_attribute_docstrings=True, defer_build=False))
    return model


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
PAIR = Field(min_length=2, max_length=2)
WHOLE = BeforeValidator(_whole)

Count = Annotated[int, Field(ge=1, le=MAX_EXACT_INTEGER), WHOLE]
CountOrZero = Annotated[int, Field(ge=0, le=MAX_EXACT_INTEGER), WHOLE]
Fraction = Annotated[float, Field(ge=0, le=1)]
# Wide enough for any unit of return, and narrow enough that no square overflows.
Rate = Annotated[float, Field(ge=-1e12, le=1e12)]
Size = Annotated[float, Field(ge=0, le=LARGEST_WEIGHT)]
Weight = Annotated[float, Field(ge=-LARGEST_WEIGHT, le=LARGEST_WEIGHT)]
Names = Annotated[list[str], FIRST_FAULT]
Label = Annotated[str, Field(min_length=1, max_length=200)]

_Value = TypeVar("_Value")
PerAsset = Annotated[
    Annotated[_Value, Tag("<single>")] | Annotated[dict[str, _Value], Tag("<object>")],
    by_shape('must be a number for all assets, or {asset: value} with "*" for the rest'),
]
