// The four goals: how each is asked for, and how its portfolios are told apart.

import { byId } from "./dom.js";
import { InputError } from "./errors.js";
import * as format from "./format.js";
import * as parse from "./parse.js";

const GOALS = {
  lambdas: {
    label: "Count, or a list",
    text: "50",
    read: parse.countOrList,
    title: "λ",
    describe: (portfolio) => portfolio.lambda.toFixed(3),
  },
  target_returns: {
    label: "Count, or a list",
    text: "30",
    read: parse.countOrList,
    title: "Target return",
    describe: (portfolio) => format.rate(portfolio.target_return),
  },
  target_volatilities: {
    label: "List of volatilities",
    text: "",
    read: parse.numbers,
    title: "Target volatility",
    describe: (portfolio) => format.rate(portfolio.target_volatility),
  },
  max_sharpe: {
    label: "Risk-free rate",
    text: "0",
    read: (input) => ({ risk_free_rate: parse.number(input) }),
    title: "Sharpe ratio",
    describe: (portfolio) => format.number(portfolio.sharpe),
  },
};

const input = byId("goal-values");
let setAside = null;

function show() {
  input.name = byId("goal").value;
  input.value = GOALS[input.name].text;
  input.labels[0].textContent = GOALS[input.name].label;
}

/** With no means only the least risk can be found. The user's goal returns with the next market. */
export function fitGoalTo({ expected_returns: means }) {
  if (!means) setAside ??= [byId("goal").value, GOALS.lambdas.text];
  if (!setAside) return;
  [byId("goal").value, GOALS.lambdas.text] = means ? setAside : ["lambdas", "1"];
  if (means) setAside = null;
  show();
}

export function setUpGoals() {
  byId("goal").addEventListener("input", show);
  input.addEventListener("input", () => (GOALS[input.name].text = input.value));
  show();
}

export function readGoal() {
  if (!input.value.trim()) throw new InputError(input, "Give this goal its values.");
  return { [input.name]: GOALS[input.name].read(input) };
}

export const goalOf = (request) => GOALS[Object.keys(GOALS).find((name) => name in request)];
