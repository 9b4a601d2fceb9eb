// One portfolio, explained: where its risk comes from, what its limits cost, and its held-out risk.

import { themed } from "./chart.js";
import { byId, element, items, table } from "./dom.js";
import * as format from "./format.js";
import { limitTitle } from "./labels.js";
import { inPageWords } from "./messages.js";
import { barsOf, figuresOf } from "./portfolio.js";
import { inUnits } from "./units.js";

const BLOCKS = 5;
const FEWEST_PERIODS = 4 * BLOCKS;
// It solves once more for each limit and each block, and ends as soon as all are proved.
const BUDGETS = 4;
const [LEAST_SECONDS, MOST_SECONDS] = [4, 60];
// Of the objective's size: a smaller gain is the same portfolio, found again.
const SAME = 1e-6;
const POINTS = {
  lambdas: "lambda",
  target_returns: "target_return",
  target_volatilities: "target_volatility",
  target_risks: "target_risk",
};

/** The run's request, for this one portfolio and starting from it. */
export function explainingRequest({ dataset, problem }, { request }, portfolio) {
  const budget = request.time_budget ?? 1;
  const field = Object.keys(POINTS).find((name) => name in problem);
  return {
    ...problem,
    ...(field && { [field]: [portfolio[POINTS[field]]] }),
    algorithm: "auto",
    time_budget: Math.max(budget, LEAST_SECONDS, Math.min(BUDGETS * budget, MOST_SECONDS)),
    threads: request.threads,
    start: [portfolio.weights],
    explain: true,
    cross_validate: dataset.history && dataset.periods >= FEWEST_PERIODS ? BLOCKS : undefined,
  };
}

export function showExplanation(view) {
  const result = view.active.explanations.get(view.selected);
  const explained = result?.portfolios[0];
  byId("explanation").hidden = !explained?.weights;
  if (!explained?.weights) return;
  const { objective } = view.portfolio;
  const warnings = result.warnings.filter((text) => !view.active.result.warnings.includes(text));
  if (explained.objective < objective - SAME * Math.abs(objective)) {
    warnings.unshift("A longer search found a better portfolio, and this is about that one.");
  }
  byId("explanation-warnings").replaceChildren(...items(warnings.map(inPageWords)));
  const parts = [
    shares(
      "Where the risk comes from",
      "Asset",
      explained.risk_contributions,
      "The rest of the benchmark",
    ),
    shares("The same, by factor", "Factor", explained.factor_contributions, "Specific risk"),
    limitCosts(explained, view),
    heldOut(inUnits(explained, view.units)),
  ];
  byId("explanation-parts").replaceChildren(...parts.filter(Boolean));
}

const part = (title, hint, content) =>
  element(
    "section",
    { ariaLabel: title },
    element("h3", {}, title),
    element("p", { className: "hint" }, hint),
    element("div", { className: "scroll", tabIndex: 0 }, ...(content ? [content] : [])),
  );

function shares(title, noun, contributions, rest) {
  if (!contributions) return null;
  const entries = Object.entries(contributions).sort((a, b) => b[1] - a[1]);
  const bar = barsOf(entries.map(([, share]) => share));
  const rows = entries.map(([name, share]) => [
    name === "*" ? rest : name,
    bar(share, themed("accent")),
  ]);
  return part(title, "A negative share lowers the risk.", table([noun, "Share of the risk"], rows));
}

function limitCosts(portfolio, view) {
  const title = "What each limit costs";
  if (!portfolio.limit_costs?.length) return part(title, "No limit was found to cost anything.");
  const [figure, worth, show = format.rate] = worthOfObjective(portfolio, view);
  const rows = portfolio.limit_costs.map((limit) => [
    limitTitle(limit),
    show(worth(limit.cost)),
    limit.at_most == null ? "–" : show(worth(limit.at_most)),
  ]);
  const hint = `How much better the ${figure} would be without that one limit.`;
  return part(title, hint, table(["Limit", "Found", "At most"], rows));
}

/** A fall in the objective, as a change in a figure that people know: its name, and the change. */
function worthOfObjective({ objective, lambda }, { problem, risk, units }) {
  const ratio = (name, power) => [name, (cost) => cost * units.scale ** power, format.smallNumber];
  if (problem.max_sharpe) return ratio("Sharpe ratio", 0.5);
  if (problem.max_information_ratio) return ratio("information ratio", 0.5);
  if (problem.max_return_to_risk) return ratio("return to risk", risk.isPerPeriod ? 1 : 0.5);
  if (problem.min_cost) return ["cost of trading, or with no costs the turnover,", (cost) => cost];
  if (problem.min_risk || problem.target_returns || lambda === 1) {
    const name = risk.noun + risk.suffix;
    const withCosts = problem.min_risk?.cost_weight ? ", with the weighted costs," : "";
    return [name + withCosts, (cost) => risk.shown(objective) - risk.shown(objective - cost)];
  }
  const name = `return${units.suffix}${lambda ? ", adjusted for risk," : ""}`;
  return [name, (cost) => (cost * units.scale) / (1 - (lambda ?? 0))];
}

function heldOut(portfolio) {
  if (!portfolio.held_out) return null;
  const rows = figuresOf([portfolio.held_out]).map(([title, field, show]) => [
    title,
    show(portfolio[field]),
    show(portfolio.held_out[field]),
  ]);
  const hint =
    `Each of ${BLOCKS} blocks of the history was left out in turn, and met by weights chosen ` +
    "without it. That is a better guide to the risk to come.";
  return part("Held-out risk", hint, table(["", "As fitted", "Held out"], rows));
}
