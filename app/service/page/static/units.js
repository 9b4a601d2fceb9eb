// The period that figures are for: the market's own, or a year where its dates allow.

import { byId } from "./dom.js";

// Over n independent periods, a mean grows by n, and a volatility or a ratio of the two by √n.
const POWERS = {
  expected_return: 1,
  target_return: 1,
  volatility: 0.5,
  target_volatility: 0.5,
  tracking_error: 0.5,
  sharpe: 0.5,
  information_ratio: 0.5,
};

/** A market that was read with periods_per_year is annual already. */
const periodOf = ({ read_as: readAs, history }) =>
  readAs.periods_per_year ? { name: "year", per_year: 1 } : history?.period;

export function showAnnualChoice(dataset) {
  byId("annual-choice").hidden = !(periodOf(dataset)?.per_year > 1);
}

/** `scale` is the number of the market's periods in the one shown. */
export function unitsOf(dataset, isAnnual) {
  const period = periodOf(dataset);
  if (!period) return { scale: 1, suffix: "", note: "" };
  const scale = isAnnual ? period.per_year : 1;
  const [name, length] = scale > 1 ? ["year", ` of ${scale} ${period.name}s`] : [period.name, ""];
  return {
    scale,
    suffix: ` a ${name.replace("trading ", "")}`,
    note: `Return and risk are for a ${name}${length}.`,
  };
}

export function inUnits(run, { scale }) {
  const scaled = (portfolio) => {
    const figures = Object.entries(POWERS)
      .filter(([field]) => portfolio[field] != null)
      .map(([field, power]) => [field, portfolio[field] * scale ** power]);
    return { ...portfolio, ...Object.fromEntries(figures) };
  };
  return { ...run, result: { ...run.result, portfolios: run.result.portfolios.map(scaled) } };
}
