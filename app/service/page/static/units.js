// The period that figures are typed and shown for: a year where it is known, or else the data's own.

import { byId } from "./dom.js";
import * as format from "./format.js";
import * as parse from "./parse.js";

// Over n independent periods, a mean grows by n, and a volatility or a ratio of the two by √n.
// CVaR and the mean absolute deviation follow no such rule, and stay for one period of the history.
const POWERS = {
  expected_return: 1,
  target_return: 1,
  volatility: 0.5,
  target_volatility: 0.5,
  tracking_error: 0.5,
  semideviation: 0.5,
  sharpe: 0.5,
  information_ratio: 0.5,
};
const UNKNOWN = " per period";
const choice = byId("annual");
let ofForm = null;

const suffixOf = (name) => ` a ${name.replace("trading ", "")}`;

/** `scale` is the number of the dataset's periods in the one shown. It may be annual already. */
export function unitsOf({ read_as: { periods_per_year: stored }, history }) {
  const period = history?.period;
  const perYear = stored ?? period?.per_year;
  const historySuffix = period ? suffixOf(period.name) : UNKNOWN;
  if (!perYear) return { scale: 1, suffix: UNKNOWN, historySuffix, span: "one period of the data" };
  const isAnnual = choice.checked || !period;
  const length = period && perYear > 1 ? ` of ${perYear} ${period.name}s` : "";
  return {
    scale: (isAnnual ? perYear : 1) / (stored ?? 1),
    suffix: isAnnual ? " a year" : historySuffix,
    historySuffix,
    span: isAnnual ? `a year${length}` : `one ${period.name}`,
    datasetSpan: stored ? "a year" : `one ${period.name}`,
  };
}

export function setUpUnits() {
  choice.onchange = () => {
    if (!ofForm) return;
    const before = ofForm.units;
    fitUnitsTo(ofForm.dataset);
    for (const input of document.querySelectorAll("[data-power]")) {
      restate(input, ofForm.dataset, before.scale / ofForm.units.scale);
    }
  };
}

export function fitUnitsTo(dataset) {
  ofForm = { dataset, units: unitsOf(dataset) };
  byId("annual-choice").hidden = !(dataset.history?.period?.per_year > 1);
  labelPeriods();
}

export function labelPeriods() {
  if (!ofForm) return;
  const { suffix, historySuffix } = (ofForm.units = unitsOf(ofForm.dataset));
  for (const input of document.querySelectorAll("[data-power]")) {
    const unit = input.labels[0].querySelector(".per-period");
    unit.textContent = Number(input.dataset.power) ? suffix : historySuffix;
  }
}

/** What was typed keeps its meaning: 20% a year must not become 20% a week. */
function restate(input, { assets }, scale) {
  let value;
  try {
    value = parse[input.dataset.read ?? "list"](input, { assets, units: { scale } });
  } catch {
    return; // A solve will say what is wrong with it.
  }
  if (value === undefined) return;
  const line = ([asset, rate]) => `${asset}\t${format.typed(rate)}`;
  const isTable = typeof value === "object" && !Array.isArray(value);
  input.value = isTable
    ? Object.entries(value).map(line).join("\n")
    : [value].flat().map(format.typed).join(" ");
}

/** The figures of a portfolio, or of the holdings, for the period on show. */
export function inUnits(figures, units) {
  const { semivariance, target_risk: target, held_out: heldOut } = figures;
  const isSquared = "semivariance" in figures;
  const own = { ...figures, semideviation: semivariance == null ? null : Math.sqrt(semivariance) };
  for (const [field, power] of Object.entries(POWERS)) {
    if (own[field] != null) own[field] *= units.scale ** power;
  }
  if (target != null && isSquared) own.target_risk = Math.sqrt(target * units.scale);
  if (own.return_to_risk != null) own.return_to_risk *= units.scale ** (isSquared ? 0.5 : 1);
  return { ...own, held_out: heldOut && inUnits(heldOut, units) };
}
