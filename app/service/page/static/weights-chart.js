// Each portfolio's weights as one stacked bar, or a lone portfolio's as a bar for each asset.
// Short positions hang below the axis.

import { PALETTE, asLabel, axis, draw, legendItem, themed } from "./chart.js";
import { byId, setText } from "./dom.js";
import * as format from "./format.js";
import { positionsOf } from "./portfolio.js";

const TICK_SPACING = 90;
const LONGEST_TICK = 12;
const chart = byId("weights-chart");

const heldIn = (portfolio) => new Map(Object.entries(portfolio.weights ?? {}));
const hoverText = (name, weight) => `${asLabel(name)}: ${format.weight(weight)}`;

/** A colour for each of the assets with the largest positions over the whole frontier. */
export function assetColours(portfolios) {
  const totals = new Map();
  for (const [asset, weight] of portfolios.flatMap((portfolio) => [...heldIn(portfolio)])) {
    totals.set(asset, (totals.get(asset) ?? 0) + Math.abs(weight));
  }
  const largest = [...totals].sort((a, b) => b[1] - a[1]).slice(0, PALETTE.length);
  return new Map(largest.map(([asset], rank) => [asset, PALETTE[rank]]));
}

export function drawWeights(view, colours, onPick) {
  byId("allocation").hidden = colours.size === 0;
  if (byId("allocation").hidden) return;
  const isAlone = view.active.result.portfolios.length === 1;
  const { traces, xaxis, shapes, legend } = (isAlone ? byAsset : byPortfolio)(view, colours);
  const alone = view.before ? "Weights, before and after" : "Weights";
  setText(byId("allocation-title"), isAlone ? alone : "Weights along the frontier");
  const layout = {
    barmode: isAlone ? "group" : "relative",
    bargap: traces[0].x.length > 120 ? 0 : 0.12,
    dragmode: false,
    xaxis: { ...xaxis, zeroline: false, fixedrange: true },
    yaxis: axis("Weight", { tickformat: ".3~%", zerolinecolor: themed("text"), fixedrange: true }),
    shapes,
  };
  const bars = traces.map((trace) => ({ type: "bar", hoverinfo: "text", ...trace }));
  draw(chart, bars, layout, onPick);
  byId("weights-legend").replaceChildren(
    ...legend.map(([name, colour]) => legendItem(colour, "", name)),
  );
}

function ticks(labels, spacing) {
  const stride = Math.ceil((labels.length * spacing) / chart.clientWidth);
  const tickvals = [...labels.keys()].filter((index) => index % stride === 0);
  return { tickvals, ticktext: tickvals.map((index) => asLabel(labels[index])) };
}

function byAsset({ portfolio, before }, colours) {
  const held = positionsOf(portfolio, before);
  const trace = (column, color) => ({
    x: [...held.keys()],
    y: held.map((position) => position[column]),
    hovertext: held.map((position) => hoverText(position[0], position[column])),
    marker: { color },
  });
  const own = held.map(([name]) => colours.get(name) ?? themed("edge"));
  const [earlier, later] = [themed("edge"), PALETTE[0]];
  const labels = held.map(([name]) =>
    name.length > LONGEST_TICK ? `${name.slice(0, LONGEST_TICK)}…` : name,
  );
  // Plotly turns labels that would overlap, so each needs only a line's height.
  return {
    traces: before ? [trace(2, earlier), trace(1, later)] : [trace(1, own)],
    xaxis: axis("", ticks(labels, TICK_SPACING / 4)),
    shapes: [],
    legend: before ? Object.entries({ Before: earlier, After: later }) : [],
  };
}

function byPortfolio({ goal, active, selected }, colours) {
  const { portfolios } = active.result;
  const series = seriesOf(portfolios.map(heldIn), colours);
  const positions = [...portfolios.keys()];
  const traces = series.map(({ name, colour, weights }) => ({
    x: positions,
    y: weights,
    customdata: positions.map((index) => ({ algorithm: active.request.algorithm, index })),
    hovertext: weights.map((weight) => hoverText(name, weight)),
    marker: { color: colour, line: { width: 0 } },
  }));
  const outline = { x0: selected - 0.5, x1: selected + 0.5, yref: "paper", y0: 0, y1: 1 };
  return {
    traces,
    xaxis: axis(goal.column, ticks(portfolios.map(goal.describe), TICK_SPACING)),
    shapes: [{ type: "rect", ...outline, line: { color: themed("text"), width: 2 } }],
    legend: series.map(({ name, colour }) => [name, colour]),
  };
}

function seriesOf(holdings, colours) {
  const coloured = [...colours].map(([name, colour]) => ({
    name,
    colour,
    weights: holdings.map((held) => held.get(name) ?? null),
  }));
  // The two sides are summed apart, or the shorts would cancel longs.
  const rest = (name, colour, side) => ({
    name,
    colour,
    weights: holdings.map((held) =>
      [...held].reduce(
        (sum, [asset, weight]) => sum + (colours.has(asset) ? 0 : side(weight, 0)),
        0,
      ),
    ),
  });
  const others = [
    rest("Others", themed("edge"), Math.max),
    rest("Other shorts", themed("muted"), Math.min),
  ];
  return [...coloured, ...others.filter(({ weights }) => weights.some(Boolean))];
}
