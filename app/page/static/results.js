// The runs on one problem, and which portfolio of which run is selected.

import { PALETTE } from "./chart.js";
import { byId, items, setText } from "./dom.js";
import { drawFrontier } from "./frontier-chart.js";
import { showPortfolio } from "./portfolio.js";
import { showPortfolios, showRuns } from "./tables.js";
import { assetColours, drawWeights } from "./weights-chart.js";

const view = { title: "", problem: null, uef: null, runs: [], active: null, selected: 0 };
let isDue = false;

export const activeRun = () => view.active;
export const differsFromShown = (problem) => JSON.stringify(problem) !== JSON.stringify(view.problem);

export function setUpResults() {
  const step = (by) => pick({ algorithm: view.active.request.algorithm, index: view.selected + by });
  byId("previous").onclick = () => step(-1);
  byId("next").onclick = () => step(1);
  matchMedia("(prefers-color-scheme: dark)").onchange = () => view.active && renderSoon();
}

/**
 * Show a run's latest answer. It replaces its algorithm's earlier run on the same problem, and
 * every run on another. A run is {request, text, result, ending}.
 */
export function showRun(title, problem, run) {
  const { portfolios } = run.result;
  if (differsFromShown(problem)) {
    const selected = Math.floor(portfolios.length * 0.8);
    Object.assign(view, { title, problem, uef: null, runs: [], selected });
  }
  if (!view.runs.includes(run)) {
    const earlier = view.runs.findIndex(({ request }) => request.algorithm === run.request.algorithm);
    const place = earlier < 0 ? view.runs.length : earlier;
    view.runs[place] = view.active = Object.assign(run, { colour: PALETTE[place] });
  }
  renderSoon();
}

export function showUef(problem, points) {
  if (differsFromShown(problem)) return;
  view.uef = points;
  renderSoon();
}

function pick({ algorithm, index }) {
  view.active = view.runs.find(({ request }) => request.algorithm === algorithm);
  view.selected = Math.max(0, Math.min(index, view.active.result.portfolios.length - 1));
  renderSoon();
}

// Progress may come faster than a slow device draws, so only the latest is drawn.
function renderSoon() {
  if (!isDue) requestAnimationFrame(render);
  isDue = true;
}

function render() {
  isDue = false;
  const { portfolios, warnings } = view.active.result;
  const colours = assetColours(portfolios);
  byId("exports").hidden = byId("portfolio").hidden = byId("listing").hidden = false;
  byId("allocation").hidden = portfolios.length === 1 || colours.size === 0;
  setText(byId("frontier-title"), `Frontier: ${view.title}`);
  byId("warnings").replaceChildren(...items(warnings));
  showRuns(view, pick);
  showPortfolio(view, colours);
  showPortfolios(view, pick);
  drawFrontier(view, pick);
  if (!byId("allocation").hidden) drawWeights(view, colours, pick);
}
