"""What a field takes, as its JSON schema says. Keywords and flags are converted by it."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from pydantic import BaseModel

JsonSchema = Mapping[str, Any]


class FieldSchema:
    """The forms that one value may have. An unknown field has none."""

    def __init__(self, schemas: list[Any], definitions: Mapping[str, JsonSchema]) -> None:
        self._definitions = definitions
        self._forms = [form for schema in schemas for form in self._alternatives(schema)]
        self.types: set[str] = {form["type"] for form in self._forms if "type" in form} - {"null"}

    def _alternatives(self, schema: object) -> Iterator[JsonSchema]:
        if not isinstance(schema, Mapping):
            return
        if "$ref" in schema:
            yield from self._alternatives(self._definitions[schema["$ref"].rpartition("/")[2]])
        elif choices := schema.get("anyOf") or schema.get("oneOf"):
            for choice in choices:
                yield from self._alternatives(choice)
        else:
            yield schema

    def _all(self, keyword: str) -> list[Any]:
        return [form[keyword] for form in self._forms if keyword in form]

    @property
    def choices(self) -> list[str]:
        return [choice for choices in self._all("enum") for choice in choices] + self._all("const")

    @property
    def fields(self) -> list[str]:
        """The keys, if the value is an object whose keys are fixed."""
        return [name for properties in self._all("properties") for name in properties]

    @property
    def is_by_name(self) -> bool:
        """Whether it may be an object whose keys are the caller's, such as {asset: weight}."""
        return any(self._all("additionalProperties"))

    @property
    def item(self) -> "FieldSchema":
        """The schema of each item, if the value is a list."""
        return FieldSchema(self._all("items"), self._definitions)

    @property
    def entry(self) -> "FieldSchema":
        """The schema of each entry, if the value is an object that `is_by_name`."""
        return FieldSchema(self._all("additionalProperties"), self._definitions)

    def field(self, name: str) -> "FieldSchema":
        return FieldSchema([each.get(name) for each in self._all("properties")], self._definitions)


@cache
def schema_of(model: type[BaseModel]) -> FieldSchema:
    schema = model.model_json_schema()
    return FieldSchema([schema], schema.get("$defs", {}))
