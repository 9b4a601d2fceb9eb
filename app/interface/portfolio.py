"""One portfolio of a result."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

from kfolio.interface.labels import Labels

BY_ASSET = ("weights", "trades", "shares", "orders", "risk_contributions")


class Portfolio(Mapping[str, Any]):
    """The answer for one λ or target. Each key of its JSON is an item and an attribute.

    Values by asset are keyed by the caller's own labels. With no portfolio found, its figures are
    all None. `lambda` is the attribute `lambda_`.
    """

    status: Literal["optimal", "feasible", "infeasible", "not_found"]
    """`optimal`: proved to within `gap_tolerance`. `feasible`: meets every limit. `infeasible`:
    proved not to exist. `not_found`: none was found in time."""
    weights: dict[Any, float] | None
    """The assets held, and their weights."""
    expected_return: float | None
    """The expected return, before costs."""
    volatility: float | None
    """The portfolio's own volatility, even if there is a benchmark."""
    gap: float | None
    """How far it may be from the best, over the objective's scale. None with no bound."""

    def __init__(self, fields: Mapping[str, Any], labels: Labels) -> None:
        self._fields = dict(fields)
        for key in BY_ASSET:
            if values := fields.get(key):
                self._fields[key] = {labels.label(name): v for name, v in values.items()}

    def __getitem__(self, key: str) -> Any:
        return self._fields[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __getattr__(self, name: str) -> Any:
        fields = vars(self).get("_fields", {})
        if (key := "lambda" if name == "lambda_" else name) not in fields:
            raise AttributeError(f"This portfolio has no {name}. It has {', '.join(fields)}.")
        return fields[key]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *("lambda_" if key == "lambda" else key for key in self)]

    def __repr__(self) -> str:
        given = (f"{key}={value!r}" for key, value in self.items() if value is not None)
        return f"Portfolio({', '.join(given)})"
