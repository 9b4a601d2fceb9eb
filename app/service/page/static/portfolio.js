// The selected portfolio: its standing, figures, weights and trades.

import { themed } from "./chart.js";
import { byId, element, setText, table } from "./dom.js";
import * as format from "./format.js";
import { goalOf } from "./goals.js";

const STANDING = {
  optimal: "Proved optimal",
  feasible: "Feasible, not proved optimal",
  infeasible: "Proved out of reach",
  not_found: "None found in the time",
};

/** Title, field and format. Those that no portfolio has are left out. */
const FIGURES = [
  ["Return", "expected_return", format.rate],
  ["Volatility", "volatility", format.rate],
  ["Gap", "gap", format.gap],
  ["Tracking error", "tracking_error", format.rate],
  ["Sharpe ratio", "sharpe", format.number],
  ["Turnover", "turnover", format.weight],
  ["Cost", "cost", format.rate],
  ["From UEF", "error_pct", format.percentagePoints],
];

export const figuresOf = (portfolios) =>
  FIGURES.filter(([, field]) => portfolios.some((portfolio) => portfolio[field] != null));

export function showPortfolio({ active, selected }, colours) {
  const { portfolios } = active.result;
  const portfolio = portfolios[selected];
  const goal = goalOf(active.request);
  setText(byId("portfolio-title"), `${goal.title} = ${goal.describe(portfolio)}`);
  byId("previous").disabled = byId("next").disabled = portfolios.length === 1;
  byId("portfolio-status").className = portfolio.status;
  setText(
    byId("portfolio-status"),
    STANDING[portfolio.status] + (portfolio.dominated ? "; dominated" : ""),
  );
  byId("portfolio-figures").replaceChildren(
    ...figuresOf([portfolio]).map(([title, field, show]) =>
      element("div", {}, element("dt", {}, title), element("dd", {}, show(portfolio[field]))),
    ),
  );
  const largest = Math.max(...Object.values(portfolio.weights ?? {}));
  const bar = (weight, asset) => weightBar(weight, largest, colours.get(asset) ?? themed("edge"));
  byId("portfolio-tables").replaceChildren(
    ...ranked(["Asset", "Weight"], portfolio.weights, bar),
    ...ranked(["Group", "Weight"], portfolio.group_weights, format.weight),
    ...ranked(["Factor", "Exposure"], portfolio.factor_exposures, format.number),
    ...ranked(["Asset", "Trade"], portfolio.trades, format.trade),
  );
}

function ranked(titles, values, show) {
  const entries = Object.entries(values ?? {}).sort((a, b) => b[1] - a[1]);
  return entries.length
    ? [
        table(
          titles,
          entries.map(([name, value]) => [name, show(value, name)]),
        ),
      ]
    : [];
}

function weightBar(weight, largest, colour) {
  const fill = element("span");
  Object.assign(fill.style, { color: colour, width: `${(50 * weight) / largest}%` });
  return element("div", { className: "bar" }, fill, format.weight(weight));
}
