// How a dataset was read.

import { element, table, warningList } from "./dom.js";
import * as format from "./format.js";
import { knownLabel } from "./labels.js";
import { inPageWords } from "./messages.js";
import { unitsOf } from "./units.js";

const KINDS = {
  covariance: "a covariance",
  factor_model: "a factor model",
  orlib: "OR-Library text",
};

export function summaryOf(dataset) {
  const contents = [
    format.plural(dataset.assets.length, "asset"),
    dataset.periods != null &&
      `${format.plural(dataset.periods, dataset.history?.period?.name ?? "period")} of returns`,
    dataset.factors?.length && format.plural(dataset.factors.length, "factor"),
    dataset.index && "an index that is not bought",
    !dataset.expected_returns &&
      "no expected returns, so only the least risk can be found. Add them under Reading options, or as forecasts.",
  ];
  const guesses = Object.entries(dataset.read_as).map(([name, value]) =>
    element("div", {}, element("dt", {}, format.words(name)), element("dd", {}, spelled(value))),
  );
  const roles = Object.entries(dataset.roles ?? {}).map(
    ([role, name]) => `${role === "file" ? mainRole(dataset) : knownLabel(role)}: ${name}.`,
  );
  return [
    element("p", {}, contents.filter(Boolean).join(", ")),
    ...(roles.length ? [element("div", { className: "hint" }, roles.join(" "))] : []),
    warningList(dataset.warnings.map(inPageWords)),
    element(
      "details",
      { id: "read-as" },
      element("summary", {}, readAsLine(dataset.read_as)),
      element("dl", {}, ...guesses),
    ),
    assetList(dataset),
  ];
}

const mainRole = ({ factors }) => (factors.length ? "Loadings" : "Covariance");

function readAsLine({ kind, first_period: first, last_period: last }) {
  const what = KINDS[kind] ?? kind;
  return `Read as ${what}${first ? `, ${first} to ${last}` : ""}`;
}

function spelled(value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return value.map(spelled).join(", ");
  if (value && typeof value === "object") {
    const parts = Object.entries(value).map(
      ([name, part]) => `${format.words(name)} ${spelled(part)}`,
    );
    return parts.join("; ");
  }
  return typeof value === "string" && value.trim() ? value : JSON.stringify(value);
}

// There may be thousands, so the rows are made when the list is first opened.
function assetList(dataset) {
  const { assets, expected_returns: means, volatilities } = dataset;
  const list = element("details", {}, element("summary", {}, "Assets"));
  const fill = () => {
    const { scale, suffix } = unitsOf(dataset);
    const rows = assets.map((asset, index) => [
      asset,
      format.rate(means && means[index] * scale),
      format.rate(volatilities[index] * Math.sqrt(scale)),
    ]);
    list.append(
      element(
        "div",
        { className: "scroll", tabIndex: 0 },
        table(["Asset", `Return${suffix}`, "Volatility"], rows),
      ),
    );
  };
  list.addEventListener("toggle", fill, { once: true });
  return list;
}
