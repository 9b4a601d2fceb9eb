// The choice of algorithm, and a field for each of its parameters.

import * as api from "./api.js";
import { byId, element } from "./dom.js";
import { words } from "./format.js";
import * as parse from "./parse.js";

const select = byId("algorithm");
const offered = new Map();

export async function loadAlgorithms() {
  for (const algorithm of await api.algorithms()) {
    offered.set(algorithm.name, { ...algorithm, fields: algorithm.parameters.map(parameterField) });
  }
  select.replaceChildren(
    ...algorithmNames().map((name) => new Option(name, name, false, name === "auto")),
  );
  select.oninput = showChosen;
  showChosen();
}

export const algorithmNames = () => [...offered.keys()];

export function readParameters(name) {
  const given = offered.get(name).fields.filter(({ input }) => input.value.trim());
  const entries = given.map(({ parameter, input }) => [
    parameter.name,
    parameterValue(parameter, input),
  ]);
  return entries.length ? Object.fromEntries(entries) : undefined;
}

function showChosen() {
  const { description, fields } = offered.get(select.value);
  byId("algorithm-description").textContent = description;
  byId("parameters").replaceChildren(...fields.map(({ node }) => node));
}

function parameterField(parameter) {
  const name = `parameters.${parameter.name}`;
  const fallback = String(parameter.default ?? "Derived");
  const choices = parameter.type === "boolean" ? ["true", "false"] : parameter.choices;
  const input = choices?.length
    ? element(
        "select",
        { name },
        new Option(`${fallback} (default)`, ""),
        ...choices.map((text) => new Option(text)),
      )
    : element("input", { name, placeholder: fallback });
  const label = element("label", { title: parameter.description }, words(parameter.name), input);
  return { parameter, input, node: element("div", { className: "field" }, label) };
}

function parameterValue(parameter, input) {
  if (parameter.type === "boolean") return input.value === "true";
  return input.tagName === "SELECT" ? input.value : parse.number(input);
}
