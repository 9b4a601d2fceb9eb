// What the page calls each field of the service.

import { byId } from "./dom.js";
import { words } from "./format.js";

// Those with no input of their own, or with a label that would not do within a sentence.
const LABELS = new Map(
  Object.entries({
    min_risk: "Least risk",
    min_cost: "The least trading",
    max_sharpe: "Best Sharpe",
    max_return_to_risk: "Return to risk",
    max_information_ratio: "Best information ratio",
    target_volatilities: "Target risk",
    lambdas: "Sweep of λ",
    file: "Choose a file",
    lots: "Orders in whole lots",
    shorts: "Allow short positions",
    benchmark: "Benchmark",
    concentration: "Positions above",
    expected_returns: "Expected returns",
    expected_returns_file: "File of expected returns",
    index_file: "An index’s history",
    uef_file: "A known unconstrained frontier",
    holdings_columns: "Columns of the holdings file",
    benchmark_columns: "Columns of the benchmark file",
    groups_columns: "Columns of the sectors file",
  }),
);

/** What follows a comma or a colon in a label says how to fill the field in. */
export function labelOf(input) {
  const own = [...(input.labels?.[0]?.childNodes ?? [])].find((node) => node.data?.trim());
  return input.ariaLabel ?? own?.data.split(/[:,]/)[0].trim();
}

/** Undefined for a name that is no field. One within another, as in shorts.total, has its path. */
export function knownLabel(path) {
  const named = (name) => byId("controls").querySelector(`[name="${CSS.escape(name)}"]`);
  const input = named(path) ?? named(path.split(".").at(-1));
  return LABELS.get(path) ?? (input ? labelOf(input) : undefined);
}

/** Of a limit as the service names it in a conflict. */
export function limitTitle({ field, name }) {
  if (field === "groups" || field === "exposures") return `${words(field.slice(0, -1))} “${name}”`;
  return knownLabel(name ? `${field}.${name}` : field) ?? words(field);
}
