"""Values are converted by their field's shape alone, so a made-up schema fares as the real one."""

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel

from kfolio.interface.field_schema import schema_of
from kfolio.interface.labels import Labels
from kfolio.interface.values import plain_fields


class Rule(BaseModel):
    name: str | None = None
    by_asset: float | dict[str, float] | None = None
    tags: dict[str, str] | None = None
    assets: list[str] | None = None


class MadeUp(Rule):
    either: str | dict[str, float] | None = None
    rule: Rule | None = None
    rules: list[Rule] | None = None
    rows: list[dict[str, float]] | None = None
    numbers: list[float] | None = None


SERIES = pd.Series([1, 2], [7203, " B"])
PLAIN = {"7203": 1, "B": 2}


@pytest.mark.parametrize(
    ("field", "given", "plain"),
    [
        ("by_asset", np.float32(0.5), 0.5),
        ("by_asset", SERIES, PLAIN),
        ("by_asset", SERIES.to_frame(), PLAIN),
        ("by_asset", np.array([1, 2]), PLAIN),
        ("by_asset", {"*": np.int64(3), np.int64(7203): 1}, {"*": 3, "7203": 1}),
        ("either", "index", "index"),
        ("either", SERIES, PLAIN),
        ("tags", SERIES.astype("category"), {"7203": "1", "B": "2"}),
        ("assets", SERIES.index, ["7203", "B"]),
        ("assets", SERIES > 1, ["B"]),
        ("assets", SERIES.to_dict().keys(), ["7203", "B"]),
        ("numbers", SERIES, [1, 2]),
        ("numbers", {10, 9, 0.5}, [0.5, 9, 10]),
        ("rule", pd.Series({"name": 5, "by_asset": SERIES}), {"name": "5", "by_asset": PLAIN}),
        ("rules", ({"assets": np.array([7203])},), [{"assets": ["7203"]}]),
        (
            "rules",
            pd.DataFrame([{"name": 1.0}, {"by_asset": 2}]),
            [{"name": "1"}, {"by_asset": 2.0}],
        ),
        ("rows", SERIES.to_frame().T, [PLAIN]),
        ("rows", [SERIES, (1, 2)], [PLAIN, PLAIN]),
    ],
)
def test_the_shape_settles_the_value(field, given, plain):
    labels = Labels([("7203", 7203), ("B", " B")], order=["7203", "B"])
    # As text, since NumPy's numbers equal Python's.
    assert repr(plain_fields({field: given}, schema_of(MadeUp), labels)) == repr({field: plain})
