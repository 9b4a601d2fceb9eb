"""The seeded requests of `random_requests`, on short histories and with a scenario measure."""

from tests.mandates.random_requests import Account, Draw, Rebalancing

MEASURES = ("cvar", "mad", "cvar", "semivariance")
STYLES = ("plain", "ties", "repeats", "a riskless asset", "steady gains")


def random_scenario_request(seed):
    return (_ScenarioRebalancing if seed % 7 < 2 else _ScenarioDraw)(seed).request


def random_scenario_account(seed, in_lots):
    return _ScenarioAccount(seed, in_lots).request


def random_history(random, periods, size, style):
    """Weekly returns with a common factor and heavy tails."""
    shocks = random.standard_t(5, (periods, size + 1))
    noise = 0.015 * shocks[:, :1] * random.normal(1, 0.5, size) + 0.02 * shocks[:, 1:]
    returns = random.normal(0.004, 0.004, size) + noise - noise.mean(axis=0)
    if style == "ties":
        returns = (returns / 0.02).round() * 0.02
    elif style == "repeats":
        returns = returns[random.integers(periods // 2, size=periods)]
    elif style == "a riskless asset":
        returns[:, random.integers(size)] = random.choice([0, 0.001])
    elif style == "steady gains":
        returns = random.uniform(0.004, 0.016, size) + noise * random.choice([0.1, 0.3], size)
    return returns


class _Scenarios:
    def __init__(self, seed, *more):
        self.measure = MEASURES[seed % len(MEASURES)]
        super().__init__(seed, *more)

    def draw_kind(self):
        super().draw_kind()
        if self.goal == "max_information_ratio":
            self.goal = "lambdas"

    def market(self, index):
        names = list(self.names)
        if index:
            names.insert(self.random.integers(len(names) + 1), "INDEX")
        periods, style = self.pick(5, 10, 20, 20, 33, 40), self.pick("plain", *STYLES)
        returns = random_history(self.random, periods, len(names), style)
        means = self.random.normal(0.004, 0.004, len(names)) if self.chance(0.3) else None
        market = {
            "assets": names,
            "returns": returns.tolist(),
            "expected_returns": (returns.mean(axis=0) if means is None else means).tolist(),
        }
        market |= {"periods_per_year": 4} if self.chance(0.2) else {}
        return market | ({"index": "INDEX"} if index else {})

    def draw_market(self):
        super().draw_market()
        self.request["risk_measure"] = self.measure
        if self.measure == "cvar" and self.chance(0.85):
            self.request["confidence"] = self.pick(0.5, 0.75, 0.8, 0.83, 0.9, 0.9, 0.99, 1)

    def draw_goal(self):
        super().draw_goal()
        request, is_squared = self.request, self.measure == "semivariance"
        if "max_sharpe" in request:
            request["max_return_to_risk"] = request.pop("max_sharpe")
        elif deviations := request.pop("target_volatilities", None):
            request["target_risks"] = [one**2 if is_squared else one for one in deviations]
        elif "lambdas" in request and not is_squared:
            request["lambdas"] = [self.pick(0, 0.05, 0.1, 0.2), self.pick(0.4, 0.7, 1)]

    def spoil(self):
        """Bad input is left to the requests with variance."""


class _ScenarioDraw(_Scenarios, Draw):
    pass


class _ScenarioAccount(_Scenarios, Account):
    pass


class _ScenarioRebalancing(_Scenarios, Rebalancing):
    pass
