// The goals by name: how each is asked for, and how its portfolios are told apart.

import { announceInput, byId, setText, unfold } from "./dom.js";
import { InputError } from "./errors.js";
import { isFilled, offer } from "./fields.js";
import * as format from "./format.js";
import * as parse from "./parse.js";
import { labelPeriods } from "./units.js";

const select = byId("goal");
const measure = byId("risk_measure");
let setAside = null;

const numbered = {
  column: "Portfolio",
  describe: ({ number }) => String(number),
  heading: ({ number }, count) => `Portfolio ${number} of ${count}`,
  isFrontier: true,
};
const byValue = (column, describe) => ({
  column,
  describe,
  heading: (portfolio) => `${column} = ${describe(portfolio)}`,
});
const single = (heading) => ({ ...numbered, heading: () => heading, isFrontier: false });

/** `risk` is set where the goal's name settles whether it is measured against the benchmark. */
const GOALS = {
  frontier: {
    about: "The best trade-offs between risk and return.",
    // Every algorithm takes λ, but under a downside measure many of its values give one portfolio.
    read: () => ({ [measure.value ? "target_returns" : "lambdas"]: points() }),
    ...numbered,
  },
  "least-risk": {
    about: "The one portfolio with the least risk.",
    read: leastRisk,
    risk: "variance",
    needsNoMeans: true,
    ...single("Least risk"),
  },
  sharpe: {
    about: "The one portfolio with the most return for its risk.",
    read: (context) => ({
      [measure.value ? "max_return_to_risk" : "max_sharpe"]: {
        risk_free_rate: parse.fraction(byId("risk_free_rate"), context) ?? 0,
      },
    }),
    risk: "variance",
    ...single("Best return for its risk"),
  },
  track: {
    about: "The one portfolio that follows the index, or your benchmark, most closely.",
    read: leastRisk,
    risk: "tracking",
    needsNoMeans: true,
    ...single("Closest tracking"),
  },
  rebalance: {
    about: "From the holdings to a portfolio that meets the limits, with the trades.",
    read: () => (byId("aim").value === "cost" ? { min_cost: {} } : leastRisk()),
    needsHoldings: true,
    needsNoMeans: true,
    ...single("Rebalanced"),
  },
  returns: {
    about: "For each target, the least risk with at least that return.",
    read: (context) => ({ target_returns: required("target_returns", parse.list, context) }),
    ...byValue("Target return", (portfolio) => format.rate(portfolio.target_return)),
  },
  risks: {
    about: "For each target, the highest return with at most that risk.",
    read: targetRisks,
    ...byValue("Target risk", (one) => format.rate(one.target_volatility ?? one.target_risk)),
  },
  information: {
    about: "The one portfolio with the most return over the benchmark for its tracking error.",
    read: () => ({ max_information_ratio: {} }),
    risk: "tracking",
    ...single("Best information ratio"),
  },
  even: {
    about: "A frontier in equal steps of return, from the least risk to the highest return.",
    read: () => ({ target_returns: points() }),
    ...numbered,
  },
  sweep: {
    about: "Each portfolio minimises λ × risk − (1 − λ) × return, so 0 seeks return and 1 safety.",
    read: () => ({ lambdas: required("lambdas", parse.countOrList) }),
    showsErrors: true,
    ...byValue("λ", (portfolio) => portfolio.lambda.toFixed(3)),
  },
};

export const chosenGoal = () => ({ ...GOALS[select.value], name: select.selectedOptions[0].text });

export function setUpGoals() {
  select.addEventListener("input", show);
  measure.addEventListener("input", show);
  select.onchange = () => {
    setAside = null;
    if (chosenGoal().needsHoldings) unfold(byId("holdings"));
  };
  byId("track-index").onchange = ({ target: { checked } }) => {
    if (checked && ["frontier", "least-risk"].includes(select.value)) choose("track");
    if (!checked && select.value === "track") choose("frontier");
  };
  show();
}

/** With no means, return cannot be sought. The user's goal comes back with the next market. */
export function fitGoalTo({ expected_returns: means }) {
  if (means && setAside) {
    choose(setAside);
    setAside = null;
  } else if (!means && !chosenGoal().needsNoMeans && !isFilled(byId("expected_returns"))) {
    setAside = select.value;
    choose("least-risk");
  }
}

function choose(goal) {
  select.value = goal;
  announceInput(select);
}

function show() {
  for (const node of document.querySelectorAll("[data-goals]")) {
    offer(node, node.dataset.goals.split(" ").includes(select.value));
  }
  offer(byId("confidence").closest(".field"), measure.value === "cvar");
  byId("target_risks").dataset.power = ["cvar", "mad"].includes(measure.value) ? 0 : 0.5;
  const ratio = measure.value ? "Return to risk" : "Best Sharpe";
  setText(select.querySelector("[value=sharpe]"), ratio);
  setText(byId("goal-description"), chosenGoal().about);
  labelPeriods();
}

function required(id, read, context) {
  const value = read(byId(id), context);
  if (value === undefined) throw new InputError(byId(id), "This goal needs a value here.");
  return value;
}

function points() {
  const count = required("points", parse.number);
  if (Number.isInteger(count) && count > 1) return count;
  throw new InputError(
    byId("points"),
    "A frontier needs a whole number of points, and at least 2.",
  );
}

function leastRisk() {
  return { min_risk: { cost_weight: parse.number(byId("cost_weight")) } };
}

function targetRisks(context) {
  const targets = required("target_risks", parse.list, context);
  if (!measure.value) return { target_volatilities: targets };
  const power = measure.value === "semivariance" ? 2 : 1;
  return { target_risks: targets.map((target) => target ** power) };
}
