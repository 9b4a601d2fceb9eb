"""The estimator, and what scikit-learn and skfolio ask of one."""

import copy
import inspect
import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from skfolio.exceptions import OptimizationError
from skfolio.optimization import BaseOptimization
from skfolio.prior import BasePrior, EmpiricalPrior
from skfolio.utils.tools import check_estimator
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import validate_data

from kfolio.interface.keywords import MarketLike
from kfolio.interface.local import optimise
from kfolio.interface.refusals import public_errors
from kfolio.interface.result import Result
from kfolio.request.measures import SCENARIO_MEASURES
from kfolio.request.schema import GOAL_FIELDS
from kfolio.skfolio.costs import portfolio_costs
from kfolio.skfolio.market import market_of
from kfolio.skfolio.rebalancing import (
    COSTS_AND_RULES,
    FIELDS,
    SET_EVEN_AT_ZERO,
    Rebalancing,
    rebalancing_of,
    refuse_unknown,
)
from kfolio.skfolio.scenarios import measure_name, with_scenarios


class Optimiser(BaseOptimization):  # type: ignore[misc]
    """A skfolio optimisation estimator that holds `k` assets, by default with the least risk.

        model = Optimiser(k=5, max_weight=0.4)
        backtest = cross_val_predict(model, returns, cv=WalkForward(test_size=21, train_size=252))

    Args:
        prior_estimator: Estimates the means and the covariance. By default `EmpiricalPrior()`.
            With a `risk_measure` other than variance it gives the scenarios too, which must have
            no sample weights.
        previous_weights: What is held now. It takes the place of `holdings`, and skfolio sets it
            from one period to the next.
        portfolio_params, fallback, raise_on_failure: As for any optimiser of skfolio.
        **fields: The fields of a request, as for `kfolio.optimise`, with a goal of one portfolio.
            Returns, risks and costs are for one row of `X`. Each field is a parameter, for
            `set_params` and grid search.

    Attributes:
        weights_: A weight for each column of `X`.
        result_: The `kfolio.Result`, with its status and gap. None if `fit` failed before it.
        prior_estimator_: The fitted prior.
    """

    result_: Result | None

    def __init__(
        self,
        *,
        prior_estimator: Any = None,
        previous_weights: Any = None,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        raise_on_failure: bool = True,
        **fields: Any,
    ) -> None:
        refuse_unknown(fields, Optimiser._get_param_names())
        super().__init__(
            portfolio_params=portfolio_params,
            fallback=fallback,
            previous_weights=previous_weights,
            raise_on_failure=raise_on_failure,
        )
        self.prior_estimator = prior_estimator
        for name in FIELDS:
            setattr(self, name, fields.get(name))

    def fit(self, X: Any, y: Any = None, **fit_params: Any) -> Self:
        """Find the portfolio for the returns `X`. With `benchmark="index"`, `y` is the index's.

        `fit_params` go to the prior, such as a factor model's `factors`.

        Raises:
            InputError: A field or the prior's estimates are at fault, or limits plainly clash.
            skfolio.exceptions.OptimizationError: No portfolio exists, or none was found in time.
        """
        # If this fit fails, `predict` must not give the portfolio of an earlier one.
        for earlier in ("weights_", "prior_estimator_"):
            self.__dict__.pop(earlier, None)
        self.result_, self._rebalancing = None, None
        routed = process_routing(self, "fit", **fit_params)
        validate_data(self, X, skip_check_array=True)
        with public_errors():
            fields = {name: getattr(self, name) for name in FIELDS}
            fields["risk_measure"] = measure_name(fields["risk_measure"])
            self._rebalancing = rebalancing = rebalancing_of(X, fields, self.previous_weights)
        self.prior_estimator_ = check_estimator(self.prior_estimator, EmpiricalPrior(), BasePrior)
        self.prior_estimator_.fit(X, y, **routed.prior_estimator.fit)
        self.investable_mask_ = self.prior_estimator_.return_distribution_.investable_mask

        market, request = market_of(self.prior_estimator_, rebalancing, X, y)
        source: MarketLike = market
        if request.get("risk_measure") in SCENARIO_MEASURES:
            source = with_scenarios(market, request, self.prior_estimator_, rebalancing, X, y)
        self.result_ = result = optimise(source, **request)
        if result.interrupted:
            # A backtest must stop, and not go on to its next period with a hurried portfolio.
            raise KeyboardInterrupt
        self.weights_ = _weights_of(result, rebalancing)
        for warning in (*rebalancing.warnings, *result.warnings):
            warnings.warn(warning, stacklevel=3)
        return self

    def predict(self, X: Any) -> Any:
        """The skfolio `Portfolio` of these weights on `X`, net of the request's costs."""
        charged = copy.copy(self)
        if getattr(self, "weights_", None) is not None and self._rebalancing is not None:
            costs = portfolio_costs(self._rebalancing, self.weights_, hasattr(X, "columns"))
            charged.portfolio_params = costs | (self.portfolio_params or {})
        return BaseOptimization.predict(charged, X)

    @property
    def needs_previous_weights(self) -> bool:
        """Whether skfolio must fit the periods in order, each from the weights of the last."""
        rules = (getattr(self, name) for name in COSTS_AND_RULES)
        has_rules = any(getattr(self, name) is not None for name in SET_EVEN_AT_ZERO)
        has_rules |= any(map(_is_set, rules))
        return has_rules or super().needs_previous_weights

    @property
    def risk_free_rate(self) -> Any:
        """The goal's, if it has one. skfolio's portfolios and scores measure from it."""
        goals = (getattr(self, name) for name in GOAL_FIELDS)
        goal = next((one for one in goals if isinstance(one, Mapping)), {})
        return goal.get("risk_free_rate") or 0.0

    def get_metadata_routing(self) -> Any:
        """Whatever `fit` is given beside `X` and `y` goes to the prior."""
        fit_to_fit = MethodMapping().add(caller="fit", callee="fit")
        return MetadataRouter(owner=type(self).__name__).add(
            prior_estimator=self.prior_estimator, method_mapping=fit_to_fit
        )


def _is_set(rule: object) -> bool:
    return rule is not None and not (np.isscalar(rule) and rule == 0)


def _weights_of(result: Result, rebalancing: Rebalancing) -> Any:
    [portfolio] = result.to_dict()["portfolios"]
    if portfolio["weights"] is None:
        is_proved = portfolio["status"] == "infeasible"
        verdict = "The request is infeasible." if is_proved else "No portfolio was found."
        raise OptimizationError(" ".join([verdict, *result.warnings]))
    return np.array([portfolio["weights"].get(name, 0.0) for name in rebalancing.assets], float)


def _add_fields_to_signature(constructor: Any) -> None:
    """scikit-learn takes an estimator's parameters and their defaults from this signature."""
    signature = inspect.signature(constructor)
    *own, _ = signature.parameters.values()
    fields = (inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY, default=None) for n in FIELDS)
    constructor.__signature__ = signature.replace(parameters=[*own, *fields])


_add_fields_to_signature(Optimiser.__init__)
