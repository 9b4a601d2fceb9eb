// The selected portfolio: its standing, figures and weights.

import { themed } from "./chart.js";
import { byId, element, setText, stretch, table } from "./dom.js";
import * as format from "./format.js";
import { goalOf } from "./goals.js";

const STANDING = {
  optimal: "Proved optimal",
  feasible: "Feasible, not proved optimal",
  infeasible: "Proved infeasible",
  not_found: "None found in the time",
};

const hasShorts = ({ weights }) => Object.values(weights ?? {}).some((weight) => weight < 0);

/** Title, field, format, and when it is worth showing: by default, if there is one. */
const FIGURES = [
  ["Return", "expected_return", format.rate],
  ["Volatility", "volatility", format.rate],
  ["Gap", "gap", format.gap],
  ["Tracking error", "tracking_error", format.rate],
  ["Sharpe ratio", "sharpe", format.number],
  ["Information ratio", "information_ratio", format.number],
  ["Cash", "cash_weight", format.weight],
  ["Gross weight", "gross_weight", format.weight, hasShorts],
  ["Turnover", "turnover", format.weight],
  ["Cost", "cost", format.rate, ({ cost }) => cost > 0],
  ["From UEF", "error_pct", format.percentagePoints],
];

export const figuresOf = (portfolios) =>
  FIGURES.filter(([, field, , matters]) =>
    portfolios.some(matters ?? ((portfolio) => portfolio[field] != null)),
  );

export function showPortfolio({ active, portfolio, units }, colours) {
  const goal = goalOf(active.request);
  setText(byId("portfolio-title"), `${goal.title} = ${goal.describe(portfolio)}`);
  byId("previous").disabled = byId("next").disabled = active.result.portfolios.length === 1;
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
  setText(byId("portfolio-units"), portfolio.weights ? units.note : "");
  const weights = [0, ...Object.values(portfolio.weights ?? {})];
  const ends = [Math.min(...weights), Math.max(...weights)];
  const bar = (weight, asset) => weightBar(weight, ends, colours.get(asset) ?? themed("edge"));
  byId("portfolio-tables").replaceChildren(
    ...ranked(["Asset", "Weight"], portfolio.weights, bar),
    ...ranked(["Factor", "Exposure"], portfolio.factor_exposures, format.number),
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

/** A short position runs to the left of the others. */
function weightBar(weight, ends, colour) {
  const fill = stretch("fill", Math.min(weight, 0), Math.max(weight, 0), ends);
  fill.style.color = colour;
  const track = element("span", { className: "track" }, fill);
  if (ends[0] < 0) track.append(stretch("zero", 0, 0, ends));
  return element("div", { className: "bar" }, track, element("span", {}, format.weight(weight)));
}
