// The selected portfolio: its standing, figures and weights, beside those of the holdings.

import { themed } from "./chart.js";
import { byId, element, setText, stretch, table } from "./dom.js";
import * as format from "./format.js";
import { limitTitle } from "./labels.js";

const STANDING = {
  optimal: "Proved optimal",
  feasible: "Meets the limits, not proved optimal",
  infeasible: "Proved infeasible",
  not_found: "None found in the time",
};

const hasShorts = ({ weights }) => Object.values(weights ?? {}).some((weight) => weight < 0);

/** Title, field, format, and when it is worth showing: by default, if there is one. */
const FIGURES = [
  ["Return", "expected_return", format.rate],
  ["Volatility", "volatility", format.rate],
  ["Tracking error", "tracking_error", format.rate],
  ["CVaR", "cvar", format.rate],
  ["Value at risk", "value_at_risk", format.rate],
  ["Mean abs. deviation", "mad", format.rate],
  ["Semideviation", "semideviation", format.rate],
  ["Sharpe ratio", "sharpe", format.number],
  ["Information ratio", "information_ratio", format.number],
  ["Return to risk", "return_to_risk", format.number],
  ["Cash", "cash_weight", format.weight],
  ["Gross weight", "gross_weight", format.weight, hasShorts],
  ["Turnover", "turnover", format.weight],
  ["Cost", "cost", format.rate, ({ cost }) => cost > 0],
  ["Gap", "gap", format.gap, ({ status, gap }) => status === "feasible" && gap != null],
  ["From UEF", "error_pct", format.percentagePoints],
];
const OF_THE_CHANGE = new Set(["turnover", "cost", "gap", "error_pct"]);

export const figuresOf = (portfolios) =>
  FIGURES.filter(([, field, , matters]) =>
    portfolios.some(matters ?? ((portfolio) => portfolio[field] != null)),
  );

export function showPortfolio(view, colours) {
  const { goal, active, portfolio, before, reason } = view;
  const count = active.result.portfolios.length;
  setText(byId("portfolio-title"), goal.heading(portfolio, count));
  byId("previous").hidden = byId("next").hidden = count === 1;
  byId("explain").hidden = !portfolio.weights;
  byId("portfolio-status").className = portfolio.status;
  setText(
    byId("portfolio-status"),
    STANDING[portfolio.status] + (portfolio.dominated ? "; another here is better" : ""),
  );
  showFigures(portfolio, portfolio.weights && before);
  const notes = [reason, ...unitNotes(view)];
  setText(byId("portfolio-units"), portfolio.weights ? notes.filter(Boolean).join(" ") : "");
  const broken = before?.breaks.map(limitTitle) ?? [];
  setText(byId("breaks"), broken.length ? `The holdings break: ${broken.join(", ")}.` : "");
  const exposures = byFallingValue(portfolio.factor_exposures);
  const exposureRows = exposures.map(([name, value]) => [name, format.number(value)]);
  byId("portfolio-tables").replaceChildren(
    ...(portfolio.weights ? [weightsTable(portfolio, before, colours)] : []),
    ...(exposures.length ? [table(["Factor", "Exposure"], exposureRows)] : []),
  );
}

function showFigures(portfolio, before) {
  const figures = figuresOf([portfolio]);
  const compared = before ? figures.filter(([, field]) => !OF_THE_CHANGE.has(field)) : [];
  byId("portfolio-figures").replaceChildren(
    ...figures
      .filter((figure) => !compared.includes(figure))
      .map(([title, field, show]) =>
        element("div", {}, element("dt", {}, title), element("dd", {}, show(portfolio[field]))),
      ),
  );
  const rows = compared.map(([title, field, show]) => [
    title,
    show(before[field]),
    show(portfolio[field]),
  ]);
  byId("before-and-after").replaceChildren(
    ...(before ? [table(["", "Before", "After"], rows)] : []),
  );
}

function unitNotes({ units, risk, portfolio }) {
  return [
    `Return and ${risk.isPerPeriod ? "volatility" : "risk"} are for ${units.span}.`,
    risk.isPerPeriod && `The ${risk.noun} is${risk.suffix.replace(" a ", " for one ")}.`,
    portfolio.cost > 0 &&
      units.scale !== 1 &&
      `Costs count against the return of ${units.datasetSpan}.`,
  ];
}

const byFallingValue = (values) => Object.entries(values ?? {}).sort((a, b) => b[1] - a[1]);

/** [asset, weight, weight before], for all that are held and then for all that were sold out. */
export function positionsOf({ weights }, before) {
  const earlier = new Map(byFallingValue(before?.weights));
  const closed = [...earlier.keys()].filter((asset) => !Object.hasOwn(weights, asset));
  return [...byFallingValue(weights), ...closed.map((asset) => [asset, 0])].map(
    ([asset, weight]) => [asset, weight, earlier.get(asset) ?? 0],
  );
}

function weightsTable(portfolio, before, colours) {
  const bar = barsOf(Object.values(portfolio.weights));
  const rows = positionsOf(portfolio, before).map(([asset, weight, earlier]) => [
    asset,
    ...(before ? [format.weight(earlier || null)] : []),
    bar(weight, colours.get(asset) ?? themed("edge")),
  ]);
  return table(before ? ["Asset", "Before", "After"] : ["Asset", "Weight"], rows);
}

/** Gives a bar for any of these values, all on one scale. A negative one runs to the left. */
export function barsOf(values) {
  const ends = [Math.min(0, ...values), Math.max(0, ...values)];
  return (value, colour) => {
    const fill = stretch("fill", Math.min(value, 0), Math.max(value, 0), ends);
    fill.style.color = colour;
    const track = element("span", { className: "track" }, fill);
    if (ends[0] < 0) track.append(stretch("zero", 0, 0, ends));
    return element(
      "div",
      { className: "bar" },
      track,
      element("span", {}, format.weight(value || null)),
    );
  };
}
