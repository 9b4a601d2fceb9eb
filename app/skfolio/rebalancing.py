"""One period's request, from an estimator's parameters and the weights of the period before."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kfolio.errors import InputError
from kfolio.interface.call import READING_KEYWORDS, unknown_keyword
from kfolio.interface.field_schema import schema_of
from kfolio.interface.labels import Labels, name_of
from kfolio.interface.values import is_collection, plain_fields
from kfolio.request.clause import fields_of
from kfolio.request.costs import COSTS
from kfolio.request.draft import ORDER_RULES
from kfolio.request.errors import listed, shown
from kfolio.request.goals import GOALS
from kfolio.request.goals.goal import portfolio_count
from kfolio.request.other_assets import PASSED_OVER_IN, without_other_assets
from kfolio.request.schema import GOAL_FIELDS, SolveOptions
from kfolio.request.validation import validated
from kfolio.request.values import REST, Strict, Weight

FIELDS = tuple(SolveOptions.model_fields)
_TRADING_GOALS = tuple(goal.field for goal in GOALS if goal.is_about_trades)
COSTS_AND_RULES = ORDER_RULES.union(fields_of(COSTS), _TRADING_GOALS)
SET_EVEN_AT_ZERO = ("max_trades", "max_buy", "max_sell")

_TRADE_CAPS = ("max_turnover", *SET_EVEN_AT_ZERO)
# Interior-point solvers, as in a fallback, leave up to this much of either sign in place of 0.
_NEGLIGIBLE_WEIGHT = 1e-8
# Shares that are worked back from a weight are whole but for rounding beyond this place.
_SHARE_DECIMALS = 6
# The fields that name assets. In a list of objects, a path applies to each object.
_ASSET_FIELDS = (*PASSED_OVER_IN, "include", "benchmark", "groups.assets", "shorts.include")


class _Previous(Strict):
    """Validates `previous_weights`, with the same error messages as a request's fields."""

    previous_weights: dict[str, Weight]


@dataclass(frozen=True)
class Rebalancing:
    """`labels` are the columns of X, and `assets` their names in `fields`, which are plain JSON.

    `absent` are the assets that are held or named but are no columns, as after pre-selection.
    """

    labels: list[Any]
    assets: list[str]
    absent: list[str]
    holdings: dict[str, float]
    fields: dict[str, Any]
    warnings: list[str]


def refuse_unknown(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name in READING_KEYWORDS:
            raise InputError(
                f"`{name}` says how to read or estimate a market, which is the work of "
                "prior_estimator here. Give a prior of skfolio's, and any index's returns as y.",
                [name],
            )
        if name not in FIELDS:
            raise unknown_keyword(name, known)


def rebalancing_of(table: Any, parameters: Mapping[str, Any], previous: Any) -> Rebalancing:
    """`table` is X, and `previous` is skfolio's `previous_weights`."""
    if len(shape := np.shape(table)) != 2:
        raise InputError(f"X has the shape {shape}, but must have a column for each asset.")
    labels = list(getattr(table, "columns", map(str, range(1, shape[1] + 1))))
    assets = [name_of(label) for label in labels]
    given = {name: value for name, value in parameters.items() if value is not None}
    fields = plain_fields(given, schema_of(SolveOptions), Labels(order=assets))
    validated(SolveOptions, fields)
    _set_single_goal(fields)
    warnings = _leave_out_other_assets(fields, assets)
    _settle_capital(fields.get("lots"))
    if previous is not None:
        held = {"holdings": _weights_by_name(previous, assets)}
        if fields.get("other_assets") == "keep":
            held["other_assets"] = fields["other_assets"]
            warnings += _leave_out_other_assets(held, assets)
        _carry_over(held["holdings"], fields)
    warnings += _start_from_cash(fields)
    holdings = _holdings(fields)
    if previous is not None and not fields.keys() & {*COSTS_AND_RULES, *_TRADE_CAPS}:
        # They change nothing then, and the paper's algorithms would refuse them.
        del fields["holdings"]

    named = dict.fromkeys(name for path in _ASSET_FIELDS for name in named_assets(fields, path))
    # The last period's names are skfolio's, but the caller's own holdings may have a misspelt one.
    named |= dict.fromkeys(holdings if previous is None else ())
    known = {*assets, REST}
    if unknown := [name for name in named if name not in known]:
        warnings.append(f"The fields name {listed(unknown)}, which X lacks, and so cannot be held.")
    absent = [name for name in named | holdings if name not in known]
    return Rebalancing(labels, assets, absent, holdings, fields, warnings)


def named_assets(value: Any, path: str) -> Iterator[str]:
    """The assets in a list, or the keys of an object, at a path such as groups.assets."""
    field, _, rest = path.partition(".")
    if not path:
        yield from value if isinstance(value, list | dict) else ()
    elif isinstance(value, list):
        for item in value:
            yield from named_assets(item, path)
    elif isinstance(value, dict):
        yield from named_assets(value.get(field), rest)


def value_for(per_asset: float | Mapping[str, float] | None, asset: str) -> float:
    """An asset's value in a field that is one number or a number per asset. By default 0."""
    if isinstance(per_asset, Mapping):
        return per_asset.get(asset, per_asset.get(REST, 0.0))
    return per_asset or 0.0


def _set_single_goal(fields: dict[str, Any]) -> None:
    goals = {name: fields[name] for name in GOAL_FIELDS if name in fields}
    for name, value in goals.items():
        # Even a count of 1 is refused: as `lambdas` it stands for λ = 0, and reads as λ = 1.
        if isinstance(value, int) or portfolio_count(value) > 1:
            raise InputError(
                f"{name} is {shown(value)}, but an Optimiser finds one portfolio. Give a list of "
                "one value, and compare values in a grid search.",
                [name],
            )
    if not goals:
        fields["lambdas"] = [1]


def _leave_out_other_assets(fields: dict[str, Any], assets: list[str]) -> list[str]:
    """Done here, since an asset that X lacks would otherwise be added to the market and sold."""
    own, warnings = without_other_assets(validated(SolveOptions, fields), assets)
    if warnings:
        fields |= own.model_dump(exclude_unset=True)
    return warnings


def _settle_capital(lots: dict[str, Any] | None) -> None:
    """The account as it is given sets the capital of every period."""
    if lots is not None and lots.get("capital") is None:
        if lots.get("cash") is None:
            raise InputError("lots.capital is required, or lots.cash in its place.", ["lots"])
        held = (lots.get("holdings") or {}).items()
        worth = sum(shares * value_for(lots.get("prices"), asset) for asset, shares in held)
        lots["capital"] = lots.pop("cash") + worth
        validated(SolveOptions, {"lots": lots})


def _weights_by_name(previous: Any, assets: list[str]) -> dict[str, float]:
    """skfolio gives them by name, by position, or as one number for all."""
    given = {"previous_weights": previous if is_collection(previous) else [previous] * len(assets)}
    plain = plain_fields(given, schema_of(_Previous), Labels(order=assets))
    weights = validated(_Previous, plain).previous_weights
    return {name: weight for name, weight in weights.items() if abs(weight) > _NEGLIGIBLE_WEIGHT}


def _carry_over(held: dict[str, float], fields: dict[str, Any]) -> None:
    """Makes holdings of the last period's weights: with `lots`, shares at its prices."""
    if (lots := fields.get("lots")) is None:
        fields["holdings"] = held
        return
    prices = {asset: value_for(lots.get("prices"), asset) for asset in held}
    if unpriced := [asset for asset in held if prices[asset] <= 0]:
        raise InputError(f"lots.prices needs a price above 0 for {listed(unpriced)}.", ["lots"])
    shares = (held[asset] * lots["capital"] / prices[asset] for asset in held)
    lots["holdings"] = {a: round(n, _SHARE_DECIMALS) for a, n in zip(held, shares, strict=True)}


def _start_from_cash(fields: dict[str, Any]) -> list[str]:
    """With no holdings given, charge costs from cash and drop caps on trading. Gives warnings."""
    if "holdings" in fields or (fields.get("lots") or {}).get("holdings") is not None:
        return []
    if "lots" not in fields and fields.keys() & COSTS_AND_RULES:
        fields["holdings"] = {}
    return [
        f"{cap} is not applied to a first purchase. To apply it, give previous_weights."
        for cap in _TRADE_CAPS
        if fields.pop(cap, None) is not None
    ]


def _holdings(fields: Mapping[str, Any]) -> dict[str, float]:
    if (lots := fields.get("lots")) is None:
        return dict(fields.get("holdings", {}))
    return {
        asset: shares * value_for(lots.get("prices"), asset) / lots["capital"]
        for asset, shares in (lots.get("holdings") or {}).items()
    }
