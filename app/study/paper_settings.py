"""The parameters that Nikiporenko (2023) ran, from its sections 4.5 and 5."""

from typing import Any

BUDGETS = (1.0, 5.0, 25.0)
PAPER_ALGORITHMS = ("sa", "ts", "ga")

_STARTS = {"random_starts": 1000, "allocation": "sequential"}
# A tuple has a value for each of the paper's budgets.
_PARAMETERS: dict[str, dict[str, Any]] = {
    # The text has no rate for 5 s. 0.95 is also that of the earlier studies which it cites.
    "sa": {**_STARTS, "initial_temperature": 0.00005, "cooling_rate": (0.7, 0.95, 0.95)},
    "ts": {
        **_STARTS,
        "subset_size": (10, 50, 250),
        "tenure": 3,
        "tabu_assets_in": False,
        "tabu_assets_out": False,
        "tabu_weight_up": False,
        "tabu_weight_down": True,
        "aspiration": False,
    },
    "ga": {
        **_STARTS,
        "population_size": (20, 50, 200),
        "asset_mutation_rate": 0.1,
        "weight_mutation_rate": 0.1,
    },
}


def paper_parameters(algorithm: str, budget: float) -> dict[str, Any]:
    """The parameters for whichever of 1, 5 and 25 s or ms is nearest to the budget, by ratio."""
    _, column = min(
        (max(budget / (unit * seconds), unit * seconds / budget), column)
        for unit in (1, 0.001)
        for column, seconds in enumerate(BUDGETS)
    )
    values = _PARAMETERS.get(algorithm, {})
    return {name: v[column] if isinstance(v, tuple) else v for name, v in values.items()}
