// The service's messages, which speak of JSON fields, in the words of the page.

import { byId } from "./dom.js";
import { words } from "./format.js";
import { knownLabel } from "./labels.js";

// Advice that is written for a program, and what to do on the page instead.
const ADVICE = [
  [/set other_assets to "keep"/, "tick other_assets"],
  [/To pay them from cash, set self_financing/, "Tick self_financing"],
  [/set cross_validate to \d+/, "press Explain"],
  [/Add holdings; \{\} means all cash/, "Give the holdings, or take it out"],
  [/Add shorts(; \{"k": 0\} closes)/, "Tick `shorts`; a shorts.k of 0 closes"],
  [/Add shorts/, "Tick `shorts`"],
  [/with "min_risk": \{\} or "lambdas": \[1\]/, "as the goal"],
  [/(min_risk with a cost_weight of 0|a λ of 1) gives/, "this goal gives"],
  [/use "min_risk": \{"cost_weight": 0.01\} or another weight/, "set cost_weight, such as to 0.01"],
  [/a k with no least count, such as \{.*?\}/, "“Fewest assets” of 1"],
  [/and send "benchmark": "index"/, "and track the index"],
  [/Send (`\w+_file`)/, "Choose a file for $1"],
  [/Give `lots`/, "Give lots.prices"],
  [/the default goal, lambdas from 0 to 1,/, "this goal"],
  [/for lambdas with an exact k/, "for a frontier with an exact k"],
  [/ GET \/datasets lists the ids\./, ""],
  [/, as in \{"(\w+)": "(?:[^"\\]|\\.)*"\}/, ", as the title for $1"],
  [/(?:as )?\{asset: (\w+)\}/, "a table of asset and $1"],
  [/(`day_first`) to true or false/, "$1 to “Day first” or “Month first”"],
  [/(`percent`) to true or false/, "$1 to “Percent” or “Fractions”"],
  [/(`percent`) is true/, "$1 is “Percent”"],
  [/set `repair` to true/, "tick `repair`"],
  [/read the market with periods_per_year set to "auto"/, "tick “Annual figures”"],
  [/ or to "auto"|, or "auto"/, ", or leave it blank"],
  [/with missing set to/, "with `missing` set to"],
  [/\bdrop_periods\b/, "“Drop periods”"],
  [/Give them as \[min, max\]/, "Give the min first"],
  [/^confidence is/, "`confidence` is"],
  [/\b(group|exposure)s:? (?=")/g, "$1 "],
  [/\blimit_costs\b/, "The costs of the limits"],
  [/\bheld_out\b/, "the held-out risk"],
  // The conflict's own list has these levels, in the units on show.
  [/ (The \w+ \w+ found within the limits|One way out) is .*?\d\.(?= |$)/, ""],
];
const QUOTED = /"(?:[^"\\]|\\.)*"|“[^”]*”|(?<!\w)'(?:[^'\\]|\\.)*'(?!\w)/;
const IN_BACKTICKS = /`([^`]+)`/;
const IN_A_LIST = /\b(groups|exposures)\[(\d+)\](?:\.(\w+))?/;
// Names such as max_weight and shorts.total, and those single words that are not plain English.
const NAME =
  /(?<![\w.-])(?:(?:k|lots|shorts|concentration|parameters|[a-z]+(?:_[a-z]+)+)(?:\.[a-z_]+)+|[a-z]+(?:_[a-z]+)+|k|lambdas|pairwise|(?:include|exclude)(?! (?:the|any|fewer|it|them|riskless)\b))(?![\w-]|\.\w)/;
const TOKEN = new RegExp(
  [QUOTED, IN_BACKTICKS, IN_A_LIST, NAME].map((one) => one.source).join("|"),
  "g",
);
const RESULTS = new Map([
  ...["not_found", "tracking_error", "information_ratio", "return_to_risk", "factor_model"].map(
    (name) => [name, name.replaceAll("_", " ")],
  ),
  ["error_pct", "“From UEF”"],
]);

/** What is in quotes is the user's own text, and stays as it is. So does a name that is no field. */
export function inPageWords(message) {
  const advised = ADVICE.reduce(
    (text, [pattern, advice]) => text.replace(pattern, advice),
    message,
  );
  const worded = advised.replaceAll(TOKEN, (token, inBackticks, list, index, part) => {
    if (list) {
      const entry = `${words(list.slice(0, -1))} ${Number(index) + 1}`;
      return part ? `“${words(part)}” of ${entry.toLowerCase()}` : entry;
    }
    if (/^["'“]/.test(token)) return token;
    const name = inBackticks ?? token;
    if (RESULTS.has(name)) return RESULTS.get(name);
    const [, range, end] = /^(.+)\.(min|max)$/.exec(name) ?? [];
    if (range && knownLabel(range)) return `the ${end} of “${knownLabel(range)}”`;
    const label = knownLabel(name) ?? optionText(name);
    return label ? `“${label}”` : name;
  });
  return worded.replace(/^(the|group|exposure) /, words);
}

const optionText = (value) =>
  byId("reading").querySelector(`option[value="${CSS.escape(value)}"]`)?.text;
