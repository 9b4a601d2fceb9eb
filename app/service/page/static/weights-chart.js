// Each portfolio's weights as one stacked bar.

import { PALETTE, asLabel, axis, draw, legendItem, themed } from "./chart.js";
import { byId } from "./dom.js";
import * as format from "./format.js";
import { goalOf } from "./goals.js";

const TICK_SPACING = 90;

const heldIn = (portfolio) => new Map(Object.entries(portfolio.weights ?? {}));

/** A colour for each of the assets with the most weight over the whole frontier. */
export function assetColours(portfolios) {
  const totals = new Map();
  for (const [asset, weight] of portfolios.flatMap((portfolio) => [...heldIn(portfolio)])) {
    totals.set(asset, (totals.get(asset) ?? 0) + weight);
  }
  const largest = [...totals].sort((a, b) => b[1] - a[1]).slice(0, PALETTE.length);
  return new Map(largest.map(([asset], rank) => [asset, PALETTE[rank]]));
}

export function drawWeights({ active, selected }, colours, onPick) {
  const { portfolios } = active.result;
  const series = seriesOf(portfolios.map(heldIn), colours);
  const positions = portfolios.map((_, index) => index);
  const traces = series.map(({ name, colour, weights }) => ({
    type: "bar",
    x: positions,
    y: weights,
    customdata: positions.map((index) => ({ algorithm: active.request.algorithm, index })),
    hovertext: weights.map((weight) => `${asLabel(name)}: ${format.weight(weight)}`),
    hoverinfo: "text",
    marker: { color: colour, line: { width: 0 } },
  }));
  const goal = goalOf(active.request);
  const stride = Math.ceil((positions.length * TICK_SPACING) / byId("weights-chart").clientWidth);
  const tickvals = positions.filter((index) => index % stride === 0);
  const ticktext = tickvals.map((index) => goal.describe(portfolios[index]));
  const outline = { x0: selected - 0.5, x1: selected + 0.5, y0: 0, y1: 1 };
  const layout = {
    barmode: "stack",
    bargap: positions.length > 120 ? 0 : 0.12,
    dragmode: false,
    xaxis: axis(goal.title, { tickvals, ticktext, zeroline: false, fixedrange: true }),
    yaxis: axis("Weight", { tickformat: ".0%", range: [0, 1.01], fixedrange: true }),
    shapes: [{ type: "rect", ...outline, line: { color: themed("text"), width: 2 } }],
  };
  draw(byId("weights-chart"), traces, layout, onPick);
  byId("weights-legend").replaceChildren(
    ...series.map(({ name, colour }) => legendItem(colour, "", name)),
  );
}

function seriesOf(holdings, colours) {
  const series = [...colours].map(([name, colour]) => ({
    name,
    colour,
    weights: holdings.map((held) => held.get(name) ?? null),
  }));
  const rest = holdings.map((held) =>
    [...held].reduce((sum, [asset, weight]) => (colours.has(asset) ? sum : sum + weight), 0),
  );
  if (rest.some(Boolean))
    series.push({ name: "All others", colour: themed("edge"), weights: rest });
  return series;
}
