// Return against risk: every run's portfolios, beside the unconstrained frontier.

import { asLabel, axis, dragMode, draw, legendItem, themed } from "./chart.js";
import { byId } from "./dom.js";
import * as format from "./format.js";

const TICKS = { tickformat: ".3~%", nticks: 8 };
const NOTHING = { text: "No portfolio", xref: "paper", yref: "paper", showarrow: false };

// A market with no means has only risks to show.
const heightOf = (portfolio) => portfolio.weights && (portfolio.expected_return ?? 0);

export function drawFrontier(view, onPick) {
  const { dataset, problem, runs, active, portfolio, before, uef, units, risk } = view;
  const others = runs.filter((run) => run !== active);
  const traces = [
    ...(uef ? [uefTrace(uef, units.scale)] : []),
    ...[...others, active].map((run) => runTrace(run, view)),
    ringTrace(portfolio, risk),
    ...(before ? [heldTrace(before, risk)] : []),
  ];
  const hasMeans = dataset.expected_returns || problem.expected_returns !== undefined;
  const layout = {
    xaxis: axis(risk.title + risk.suffix, scaleOf(traces, "x")),
    yaxis: hasMeans
      ? axis(`Expected return${units.suffix}`, scaleOf(traces, "y"))
      : axis("Expected returns are not known", { showticklabels: false }),
    annotations: traces.some(({ x }) => x.some(Number.isFinite)) ? [] : [NOTHING],
    dragmode: dragMode(),
    uirevision: JSON.stringify([problem, units.scale]),
  };
  draw(byId("frontier-chart"), traces, layout, onPick);
  const has = (status) =>
    runs.some(({ result }) => result.portfolios.some((one) => one.status === status));
  byId("frontier-legend").replaceChildren(
    ...(has("optimal") ? [legendItem(active.colour, "dot", "Proved optimal")] : []),
    ...(has("feasible") ? [legendItem(active.colour, "ring", "Not proved")] : []),
    ...(before ? [legendItem(themed("text"), "diamond", "Held now")] : []),
    ...(uef ? [legendItem(themed("muted"), "line", "Frontier with no limits (UEF)")] : []),
  );
}

/** Left alone, plotly.js would put a lone point on an axis from −100% to 100%. */
function scaleOf(traces, coordinate) {
  const values = new Set(traces.flatMap((trace) => trace[coordinate]).filter(Number.isFinite));
  if (values.size === 0) return { showticklabels: false, showgrid: false, zeroline: false };
  const [lone] = values;
  const reach = Math.abs(lone) / 2 || 0.01;
  return values.size > 1 ? TICKS : { ...TICKS, range: [lone - reach, lone + reach] };
}

const uefTrace = (points, scale) => ({
  x: points.map(([, variance]) => Math.sqrt(variance * scale)),
  y: points.map(([expected]) => expected * scale),
  mode: "lines",
  line: { color: themed("muted"), width: 1.5 },
  hoverinfo: "skip",
});

const figureLines = (portfolio, risk) => [
  `Return ${format.rate(portfolio.expected_return)}`,
  `${asLabel(risk.title)} ${format.rate(portfolio[risk.field])}`,
];

function runTrace(run, { goal, risk, runs, active }) {
  const { request, result, colour } = run;
  const isActive = run === active;
  const label = (portfolio) =>
    [
      (runs.length > 1 ? `${request.algorithm}, ` : "") +
        goal.heading(portfolio, portfolios.length),
      ...figureLines(portfolio, risk),
      portfolio.status === "optimal" ? "Proved optimal" : "Not proved",
    ].join("<br>");
  const { portfolios } = result;
  return {
    x: portfolios.map((portfolio) => portfolio[risk.field]),
    y: portfolios.map(heightOf),
    text: portfolios.map(label),
    customdata: portfolios.map((_, index) => ({ algorithm: request.algorithm, index })),
    mode: "markers",
    hoverinfo: "text",
    opacity: isActive ? 1 : 0.75,
    marker: {
      color: colour,
      size: isActive ? 8 : 11,
      line: { width: portfolios.map(({ status }) => (status === "optimal" ? 0 : 1.5)) },
      symbol: portfolios.map(({ status }) => (status === "optimal" ? "circle" : "circle-open")),
    },
  };
}

const heldTrace = (before, risk) => ({
  x: [before[risk.field]],
  y: [heightOf(before)],
  text: [["Held now", ...figureLines(before, risk)].join("<br>")],
  mode: "markers",
  marker: { symbol: "diamond", size: 11, color: themed("text") },
  hoverinfo: "text",
});

const ringTrace = (portfolio, risk) => ({
  x: [portfolio[risk.field]],
  y: [heightOf(portfolio)],
  mode: "markers",
  marker: { symbol: "circle-open", size: 18, color: themed("text"), line: { width: 2 } },
  hoverinfo: "skip",
});
