// From a limit as the service names it, {field, name}, to the inputs that set it.

import { byId } from "./dom.js";
import { entriesNamed, entryNames, isList } from "./entries.js";
import { isFilled } from "./fields.js";
import { fileInputOf } from "./mandate-files.js";

const GOALS = /^(min_risk|min_cost|max_sharpe|max_information_ratio|max_return_to_risk)$/;

const within = (node, selector) => [...node.querySelectorAll(selector)];
const firstWithAny = (...lists) => lists.find((list) => list.length) ?? [];

export function inputsOf({ field, name }) {
  if (isList(field)) {
    const entries = entriesNamed(field, name);
    const inputs = (selector) => entries.flatMap((entry) => within(entry, selector));
    return firstWithAny(inputs(".limit input").filter(isFilled), inputs("[data-read]").slice(0, 1));
  }
  if (field === "target_volatilities") return [byId("target_risks")];
  const named = (operator, text) =>
    within(byId("request"), `[name${operator}"${CSS.escape(text)}"]`);
  const parts = named("^=", `${field}.`);
  const sources = [
    fileInputOf(field),
    field === "benchmark" && isFilled(byId("track-index")) && byId("track-index"),
  ].filter(Boolean);
  const [own] = named("=", field);
  const typed = [own, ...parts, field === "k" && byId("fewest")].filter(
    (input) => input && isFilled(input),
  );
  return firstWithAny(
    named("=", `${field}.${name}`),
    [...typed, ...sources],
    own ? [own.disabled ? byId("goal") : own] : parts.slice(0, 1),
    GOALS.test(field) ? [byId("goal")] : [],
  );
}

/** A refusal lists whole fields. Its words say which part of one, as in shorts.total. */
export function inputsOfRefusal({ fields = [], original: message }) {
  return fields.flatMap((field) => {
    const names = isList(field) ? entriesIn(message, field) : partsIn(message, field);
    const inputs = (names.length ? names : [null]).flatMap((name) => inputsOf({ field, name }));
    return isList(field) && !inputs.length ? [byId(`add-${field}`)] : inputs;
  });
}

const partsIn = (message, field) =>
  [...message.matchAll(/(\w+)\.(\w+)/g)].filter((path) => path[1] === field).map((path) => path[2]);

const entriesIn = (message, field) =>
  entryNames(field).filter(
    (name, index) =>
      message.includes(`${field}[${index}]`) || message.includes(JSON.stringify(name)),
  );
