// Return against risk: every run's portfolios, beside the unconstrained frontier.

import { axis, draw, legendItem, themed } from "./chart.js";
import { byId } from "./dom.js";
import * as format from "./format.js";
import { goalOf } from "./goals.js";

const TICKS = { tickformat: ".3~%", nticks: 8 };

// A market with no means has only risks to show.
const heightOf = (portfolio) => portfolio.weights && (portfolio.expected_return ?? 0);

export function drawFrontier({ dataset, problem, runs, active, selected, uef }, onPick) {
  const risk = problem.benchmark
    ? { title: "Tracking error", field: "tracking_error" }
    : { title: "Volatility", field: "volatility" };
  const others = runs.filter((run) => run !== active);
  const traces = [
    ...(uef ? [uefTrace(uef)] : []),
    ...[...others, active].map((run) => runTrace(run, risk, run === active)),
    ringTrace(active.result.portfolios[selected], risk),
  ];
  const layout = {
    xaxis: axis(risk.title, TICKS),
    yaxis: dataset.expected_returns
      ? axis("Expected return", TICKS)
      : axis("Expected returns are not known", { showticklabels: false }),
    // A finger that drags across the chart means to scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    uirevision: JSON.stringify(problem),
  };
  draw(byId("frontier-chart"), traces, layout, onPick);
  byId("frontier-legend").replaceChildren(
    legendItem(active.colour, "dot", "Proved optimal"),
    legendItem(active.colour, "ring", "Not proved"),
    ...(uef ? [legendItem(themed("muted"), "line", "Unconstrained frontier (UEF)")] : []),
  );
}

const uefTrace = (points) => ({
  x: points.map(([, variance]) => Math.sqrt(variance)),
  y: points.map(([expected]) => expected),
  mode: "lines",
  line: { color: themed("muted"), width: 1.5 },
  hoverinfo: "skip",
});

function runTrace({ request, result, colour }, risk, isActive) {
  const goal = goalOf(request);
  const label = (portfolio) =>
    [
      `${request.algorithm}, ${goal.title} ${goal.describe(portfolio)}`,
      `Return ${format.rate(portfolio.expected_return)}`,
      `${risk.title} ${format.rate(portfolio[risk.field])}`,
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

const ringTrace = (portfolio, risk) => ({
  x: [portfolio[risk.field]],
  y: [heightOf(portfolio)],
  mode: "markers",
  marker: { symbol: "circle-open", size: 18, color: themed("text"), line: { width: 2 } },
  hoverinfo: "skip",
});
