// The goals: how each is asked for, and how its portfolios are told apart.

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
    label: "Count, or returns",
    text: "30",
    isPerPeriod: true,
    read: parse.countOrList,
    title: "Target return",
    describe: (portfolio) => format.rate(portfolio.target_return),
  },
  target_volatilities: {
    label: "Volatilities",
    text: "",
    isPerPeriod: true,
    read: parse.numbers,
    title: "Target volatility",
    describe: (portfolio) => format.rate(portfolio.target_volatility),
  },
  max_sharpe: {
    label: "Risk-free rate",
    text: "0",
    isPerPeriod: true,
    read: (input) => ({ risk_free_rate: parse.number(input) }),
    title: "Sharpe ratio",
    describe: (portfolio) => format.number(portfolio.sharpe),
  },
  max_information_ratio: {
    text: "",
    read: () => ({}),
    title: "Information ratio",
    describe: (portfolio) => format.number(portfolio.information_ratio),
  },
};

const input = byId("goal-values");
let setAside = null;

function show() {
  input.name = byId("goal").value;
  const { label, text, isPerPeriod } = GOALS[input.name];
  input.value = text;
  input.disabled = !label;
  byId("goal-label").textContent = label ?? "Needs a benchmark";
  byId("goal-label").nextSibling.hidden = !isPerPeriod;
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
  if (!input.disabled && !input.value.trim())
    throw new InputError(input, "Give this goal its values.");
  return { [input.name]: GOALS[input.name].read(input) };
}

export const goalOf = (request) => GOALS[Object.keys(GOALS).find((name) => name in request)];
