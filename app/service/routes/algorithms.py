"""The route that lists the algorithms."""

import math

from fastapi import APIRouter

from kfolio.request.values import Described
from kfolio.service.routes.openapi import refusals
from kfolio.solvers.algorithm import Parameter
from kfolio.solvers.registry import ALGORITHMS

router = APIRouter(tags=["Solve"])

_JSON_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}


class ParameterDetails(Described):
    """A setting that `parameters` takes."""

    name: str
    """Its key in `parameters`."""
    type: str
    """`boolean`, `integer`, `number` or `string`."""
    default: bool | int | float | str | None
    """Null where it is derived from the budget and the data."""
    description: str
    """What it does."""
    minimum: float | None
    """The least value of a number."""
    maximum: float | None
    """The greatest value of a number."""
    choices: list[str] | None
    """The values of a string."""


class AlgorithmDetails(Described):
    """An algorithm on offer."""

    name: str
    """What to send as `algorithm`."""
    description: str
    """How it works."""
    takes_mandates: bool
    """If false, it takes only `lambdas`, an exact `k`, weight bounds, `include` and `exclude`."""
    parameters: list[ParameterDetails]
    """Its own settings."""


@router.get(
    "/algorithms",
    summary="List the algorithms",
    response_description="The algorithms.",
    responses=refusals(),
)
async def list_algorithms() -> list[AlgorithmDetails]:
    """Each algorithm, with its parameters and their defaults."""
    return [
        AlgorithmDetails(
            name=algorithm.name,
            description=algorithm.description,
            takes_mandates=algorithm.takes is None,
            parameters=[_details(parameter) for parameter in algorithm.parameters],
        )
        for algorithm in ALGORITHMS.values()
    ]


def _details(parameter: Parameter) -> ParameterDetails:
    return ParameterDetails(
        name=parameter.name,
        type=_JSON_TYPES[parameter.type],
        default=parameter.default,
        description=parameter.description,
        minimum=parameter.minimum if math.isfinite(parameter.minimum) else None,
        maximum=parameter.maximum if math.isfinite(parameter.maximum) else None,
        choices=list(parameter.choices) or None,
    )
