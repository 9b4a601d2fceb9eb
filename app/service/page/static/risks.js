// The measures of risk: which a problem asks for, and how it is shown.

import * as format from "./format.js";

/**
 * `field` is the portfolio's figure, and `shown` turns a risk in the service's unit into that figure.
 * A variance is shown as its root, and so is a semivariance.
 */
export function riskOf(problem, units) {
  const { risk_measure: measure, confidence = 0.95, benchmark, risk } = problem;
  const isTracking = Boolean(benchmark) && risk !== "variance";
  const root = {
    shown: (value) => Math.sqrt(Math.max(value, 0) * units.scale),
    suffix: units.suffix,
  };
  const linear = { shown: (value) => value, suffix: units.historySuffix, isPerPeriod: true };
  const against = isTracking ? " against the benchmark" : "";
  const [noun, field, kind] =
    {
      cvar: [`${format.typed(confidence)} CVaR${against}`, "cvar", linear],
      mad: [`mean absolute deviation${against}`, "mad", linear],
      semivariance: [`semideviation${against}`, "semideviation", root],
    }[measure] ??
    (isTracking ? ["tracking error", "tracking_error", root] : ["volatility", "volatility", root]);
  return { noun, title: format.words(noun), field, isTracking, ...kind };
}
