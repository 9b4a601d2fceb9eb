// The selected portfolio's groups and exposures, each against its limits.

import { byId, element, stretch, table } from "./dom.js";
import * as format from "./format.js";

// The service checks limits to 1e-9 of weight, so anything smaller is rounding.
const ROUNDING = 1e-9;
// Of a gauge's span, left at each end so that a value at its limit is seen to be.
const MARGIN = 0.12;

export function showLimits({ problem: { groups = [], exposures = [] }, active, portfolio }) {
  byId("limits").hidden = !portfolio.weights || groups.length + exposures.length === 0;
  if (byId("limits").hidden) return;
  const found = active.result.portfolios.filter(({ weights }) => weights);
  const rowsOf = (limits, key, show) =>
    limits.map((limit) => {
      const everywhere = found.map((each) => each[key][limit.name]);
      return rowOf(limit, portfolio[key][limit.name], everywhere, show);
    });
  const ranges = groups.map((group) => ({
    ...group,
    min: group.min_weight,
    max: group.max_weight,
  }));
  const rows = [
    ...rowsOf(exposures, "exposures", format.score),
    ...rowsOf(ranges, "group_weights", format.weight),
  ];
  byId("limits-table").replaceChildren(table(["Name", "Value", "Min", "", "Max"], rows));
}

/** The gauge spans the whole frontier's values, so that it keeps its scale from one to the next. */
function rowOf({ name, min, max, active }, value, everywhere, show) {
  const marks = [0, min, max, ...everywhere].filter((mark) => mark != null);
  const [low, high] = [Math.min(...marks), Math.max(...marks)];
  const span = high - low > ROUNDING ? high - low : 1;
  const ends = [low - MARGIN * span, high + MARGIN * span];
  const isAt = (limit) => limit != null && Math.abs(value - limit) <= ROUNDING * Math.max(1, span);
  const figure = (limit) =>
    isAt(limit)
      ? element("span", { className: "at-limit", title: "At this limit" }, show(limit))
      : show(limit);
  const gauge = element(
    "span",
    { className: `track ${isAt(min) || isAt(max) ? "at-limit" : ""}` },
    stretch("allowed", min ?? ends[0], max ?? ends[1], ends),
    stretch("value", value, value, ends),
  );
  return [
    element("span", {}, name, ...(active ? [" ", element("small", {}, "active")] : [])),
    show(Math.abs(value) < ROUNDING * span ? 0 : value),
    figure(min),
    gauge,
    figure(max),
  ];
}
