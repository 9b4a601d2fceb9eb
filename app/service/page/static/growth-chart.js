// What the selected portfolio would have made of 1 over the history that it was chosen on.

import * as api from "./api.js";
import { PALETTE, asLabel, axis, dragMode, draw, legendItem, themed } from "./chart.js";
import { byId, setText } from "./dom.js";
import * as format from "./format.js";

const NOTE =
  "The weights were chosen on these same periods, so this is no backtest. " +
  "They are restored every period, at no cost.";
const card = byId("growth");
let wanted = null;
let known = {};

export function showGrowth({ dataset, problem, portfolio: { weights } }) {
  card.hidden = !(dataset.history && weights);
  const benchmark = problem.benchmark === "index" ? undefined : problem.benchmark;
  const book = JSON.stringify({ weights, benchmark, cash_return: problem.cash_return });
  wanted = card.hidden ? null : { dataset, book };
  if (card.ariaBusy !== "true") catchUp();
}

/** One request at a time, so that running through the frontier skips what it has passed. */
async function catchUp() {
  card.ariaBusy = "true";
  while (wanted && (wanted.dataset !== known.dataset || wanted.book !== known.book)) {
    const { dataset, book } = wanted;
    known = { dataset, book, growth: await api.growth(dataset.id, book).catch((error) => error) };
  }
  card.ariaBusy = "false";
  if (!wanted) return;
  const hasFailed = known.growth instanceof Error;
  byId("growth-chart").hidden = byId("growth-legend").hidden = hasFailed;
  if (!hasFailed) return drawGrowth(known);
  setText(byId("growth-note"), known.growth.message);
  known = {};
}

function drawGrowth({ dataset, growth }) {
  const { dates } = dataset.history;
  const lines = [
    ["Portfolio", growth.portfolio, PALETTE[0]],
    ["Benchmark", growth.benchmark, PALETTE[1]],
    [dataset.read_as.index ?? "Index", growth.index, themed("muted")],
  ].filter(([, worth]) => worth);
  const traces = lines.map(([name, worth, color]) => ({
    x: dates ?? worth.map((_, index) => index + 1),
    y: worth,
    mode: "lines",
    line: { color, width: 1.75 },
    hovertemplate: `${asLabel(name)}: %{y:.3f}<extra></extra>`,
  }));
  draw(byId("growth-chart"), traces, {
    xaxis: axis(dates ? "" : "Period", { type: dates ? "date" : "linear" }),
    yaxis: axis(""),
    hovermode: "x unified",
    dragmode: dragMode(),
    uirevision: dataset.id,
  });
  setText(byId("growth-note"), NOTE + (growth.has_gaps ? " A missing return counts as 0." : ""));
  byId("growth-legend").replaceChildren(
    ...lines.map(([name, worth, colour]) =>
      legendItem(colour, "line", `${name}: ${format.number(worth.at(-1))}`),
    ),
  );
}
