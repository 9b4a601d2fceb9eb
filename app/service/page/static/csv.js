// A result as the table that the service would send for it. Asking the service would solve
// again, and might give other portfolios than those on show.

// The prefixes also stop a spreadsheet from taking a name for a formula.
const PREFIXES = {
  weights: "weight:",
  trades: "trade:",
  group_weights: "group:",
  factor_exposures: "factor:",
};

// Where the list separator is not a comma, a spreadsheet starts a cell at each of these.
const inert = (text) => text.replaceAll(/[;\t\r\n]/g, "$&'");

export function toCsv({ portfolios }) {
  const figures = Object.keys(portfolios[0])
    .filter((key) => !(key in PREFIXES) && (key !== "lambda" || portfolios[0].lambda !== null))
    .map((key) => ({ heading: key, read: (portfolio) => portfolio[key] }));
  const columns = [
    ...figures,
    ...Object.keys(PREFIXES).flatMap((key) => namedColumns(portfolios, key)),
  ];
  const rows = [
    columns.map(({ heading }) => heading),
    ...portfolios.map((portfolio) => columns.map(({ read }) => read(portfolio))),
  ];
  const text = rows.map((cells) => `${cells.map(cell).join(",")}\r\n`).join("");
  // Without a byte-order mark, Excel reads UTF-8 in the local code page.
  return /\P{ASCII}/u.test(text) ? `\ufeff${text}` : text;
}

function namedColumns(portfolios, key) {
  const names = new Set(portfolios.flatMap((portfolio) => Object.keys(portfolio[key] ?? {})));
  return [...names].map((name) => ({
    heading: PREFIXES[key] + inert(name),
    read: ({ [key]: values }) => values && (Object.hasOwn(values, name) ? values[name] : 0),
  }));
}

function conflictText(limits) {
  const parts = (limit) => Object.values(limit).filter((part) => part !== null);
  return inert(limits.map((limit) => parts(limit).join(":")).join(" | "));
}

function cell(value) {
  if (Array.isArray(value)) return cell(conflictText(value));
  if (typeof value === "boolean") return value ? "True" : "False";
  const text = String(value ?? "");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
