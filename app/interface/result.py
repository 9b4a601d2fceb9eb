"""What a solve returns, here or through a client."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from kfolio.data.market import Floats
from kfolio.errors import InputError
from kfolio.interface.extras import needed
from kfolio.interface.labels import Labels
from kfolio.interface.portfolio import BY_ASSET, Portfolio
from kfolio.interface.summary import Body, as_html, status_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_ALWAYS = ("stop_reason", "seed", "mpe", "timing", "warnings")
# The keys of a portfolio that list limits, and the figures that each limit has.
_BY_LIMIT = {"limit_costs": ("cost", "at_most"), "relaxed": ("by",)}


class Background(NamedTuple):
    """What a result's JSON leaves out: the market's assets, the UEF and the request's `risk`.

    The first two may be functions, so that they are fetched only if they are used.
    """

    assets: Sequence[str] | Callable[[], Sequence[str]]
    uef: Floats | Callable[[], Floats | None] | None
    risk: str | None


class Result:
    """A frontier, as `optimise` returns it. Each key of its JSON is an attribute.

    So is each key that portfolios have by name, such as `trades` and `group_weights`: it gives a
    DataFrame with a row for each portfolio, as `weights` does. `limit_costs` and `relaxed` give one
    with a row for each portfolio and limit.
    """

    warnings: list[str]
    """Anything doubtful about the market, the request or the solve."""
    stop_reason: str
    """Why the solve ended."""
    seed: int
    """The seed given or drawn. With `max_iterations`, it repeats the run."""
    timing: dict[str, float]
    """Seconds: `prepare`, `queue`, `solve` and `total`."""
    interrupted: bool
    """Whether Ctrl-C ended the solve. A loop of solves should stop if it did."""

    def __init__(
        self, body: Body, labels: Labels, background: Background, interrupted: bool
    ) -> None:
        """Internal: results come from `optimise`."""
        self._body, self._labels, self._background = body, labels, background
        self.interrupted = interrupted

    @classmethod
    def from_dict(cls, body: Mapping[str, Any]) -> "Result":
        """Make a result from what `to_dict` or `POST /optimise` gave.

        JSON does not list the market, so its tables have a column only for the assets that it
        names, and those are named by text.
        """
        rows = body.get("portfolios") if isinstance(body, Mapping) else None
        is_whole = isinstance(rows, list) and all(key in body for key in _ALWAYS)
        if not (
            is_whole and rows and all(isinstance(row, dict) and "status" in row for row in rows)
        ):
            raise InputError(
                f"This is not the JSON of a result, which has portfolios and {', '.join(_ALWAYS)}."
            )
        uef = np.array(body["uef"]) if body.get("uef") else None
        return cls(deepcopy(dict(body)), Labels(), Background((), uef, None), interrupted=False)

    @cached_property
    def portfolios(self) -> list[Portfolio]:
        """One for each λ or target, in the request's order."""
        return [Portfolio(fields, self._labels) for fields in self.to_dict()["portfolios"]]

    @property
    def frontier(self) -> "DataFrame":
        """A row for each portfolio, and a column for its status and each figure. Needs pandas."""
        pandas = needed("pandas", "pandas", "result.frontier")
        rows, by_name = self._body["portfolios"], [*self._keys_by_name(), *_BY_LIMIT]
        columns = {key: [row.get(key) for row in rows] for key in _keys(rows) if key not in by_name}
        unknown = [key for key, cells in columns.items() if all(cell is None for cell in cells)]
        frame = pandas.DataFrame(columns).astype(dict.fromkeys(unknown, float))
        return frame.drop(columns=["lambda"] if "lambda" in unknown else [])

    @property
    def weights(self) -> "DataFrame":
        """A row for each portfolio, and a column for every asset of the market. Needs pandas.

        An asset that is not held has 0, and a portfolio that was not found has NaN throughout.
        """
        return self._table("weights")

    def to_dict(self) -> dict[str, Any]:
        """Exactly the JSON of `POST /optimise`, in which assets are named by text."""
        return deepcopy(self._body)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw return against risk, on `ax` or in a new figure. Needs matplotlib."""
        needed("matplotlib", "plots", "result.plot()")
        from kfolio.interface.plot import draw_frontier

        return draw_frontier(self._body, self._resolved("uef"), self._background.risk, ax)

    def _resolved(self, name: str) -> Any:
        """A field of the background. One that is a function is called once, and replaced."""
        if callable(value := getattr(self._background, name)):
            value = value()
            self._background = self._background._replace(**{name: value})
        return value

    def _keys_by_name(self) -> list[str]:
        rows = self._body["portfolios"]
        return [
            key
            for key in _keys(rows)
            # If no portfolio was found, the values are None and only the key's name can tell.
            if key in BY_ASSET
            or key.endswith(("_weights", "exposures", "_contributions", "held_out"))
            or any(isinstance(row.get(key), dict) for row in rows)
        ]

    def _table(self, key: str) -> "DataFrame":
        pandas = needed("pandas", "pandas", f"result.{key}")
        rows = [portfolio.get(key) for portfolio in self._body["portfolios"]]
        names = _keys([self._resolved("assets") if key in BY_ASSET else (), *filter(None, rows)])
        column_of = {name: column for column, name in enumerate(names)}
        values = np.full((len(rows), len(names)), np.nan)
        for figures, row in zip(values, rows, strict=True):
            if row is not None:
                figures[:] = 0
                figures[[column_of[name] for name in row]] = list(row.values())
        labels = [self._labels.label(name) for name in names] if key in BY_ASSET else names
        return pandas.DataFrame(values, columns=pandas.Index(labels))

    def _limits(self, key: str) -> "DataFrame":
        """A row for each limit that a portfolio lists. The index has the portfolio's number."""
        pandas = needed("pandas", "pandas", f"result.{key}")
        numbered = enumerate(portfolio.get(key) or () for portfolio in self._body["portfolios"])
        rows = [{"portfolio": number} | limit for number, limits in numbered for limit in limits]
        columns = ["portfolio", "field", "name", *_BY_LIMIT[key]]
        return pandas.DataFrame(rows, columns=columns).set_index("portfolio")

    def __getattr__(self, name: str) -> Any:
        body = vars(self).get("_body", {})
        if name == "before" and name in body:
            return Portfolio(deepcopy(body[name]), self._labels)
        if name in _BY_LIMIT and body and name in body["portfolios"][0]:
            return self._limits(name)
        if name in body:
            return deepcopy(body[name])
        if body and name in self._keys_by_name():
            return self._table(name)
        raise AttributeError(f"This result has no {name}.", name=name, obj=self)

    def __dir__(self) -> list[str]:
        by_limit = _BY_LIMIT.keys() & self._body["portfolios"][0]
        return list({*super().__dir__(), *self._body, *self._keys_by_name(), *by_limit})

    def __getstate__(self) -> dict[str, Any]:
        """Fetch what is still pending, so that a pickle does not depend on a client."""
        self._resolved("assets"), self._resolved("uef")
        return vars(self)

    def __repr__(self) -> str:
        warnings = (f"warning: {warning}" for warning in self._body["warnings"])
        return "\n".join([f"<kfolio.Result: {status_line(self._body)}>", *warnings])

    def _repr_html_(self) -> str:
        return as_html(self._body)


def _keys(rows: Sequence[Any]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))
