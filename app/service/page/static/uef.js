// Each dataset's unconstrained efficient frontier (UEF), asked for once.

import * as api from "./api.js";

const LONGEST_WAIT_MS = 2000;
const WITHOUT_ERRORS = [
  ...["transaction_cost", "fixed_cost", "buy_cost", "sell_cost"],
  ...["self_financing", "lots", "benchmark"],
];
const known = new Map();

/** Null where it cannot be had: the frontier is of use without it, and the next solve asks again. */
function uefOf({ id, expected_returns: means }, problem) {
  // It is of the market's own means against volatility, long only and fully invested.
  const { benchmark, expected_returns: forecasts, shorts, net_weight: net = 1 } = problem;
  if (!means || problem.risk_measure || (benchmark && problem.risk !== "variance")) return null;
  if (forecasts !== undefined || shorts || net !== 1) return null;
  if (!known.has(id)) {
    const forget = () => void known.delete(id);
    known.set(id, api.uef(id).catch(forget));
  }
  return known.get(id);
}

export const uefPoints = async (dataset, problem) => (await uefOf(dataset, problem))?.uef ?? null;

/** Asks for errors against a computed UEF once the service has it, so it costs none of the budget. */
export async function uefField(dataset, problem) {
  const patience = new Promise((resolve) => setTimeout(resolve, LONGEST_WAIT_MS));
  const answer = await Promise.race([uefOf(dataset, problem), patience]);
  const hasErrors = "lambdas" in problem && !WITHOUT_ERRORS.some((field) => problem[field]);
  return answer?.uef_source === "computed" && hasErrors ? { uef: "compute" } : {};
}
