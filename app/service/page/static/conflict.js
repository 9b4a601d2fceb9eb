// Limits that cannot all hold: listed with the portfolio, and marked in the form.

import { byId, element, linkButton, unfold } from "./dom.js";
import { isList } from "./entries.js";
import { clearErrors, markInputs } from "./errors.js";
import * as format from "./format.js";
import { inputsOf } from "./limit-inputs.js";

const MOST_NAMED = 4;
const form = byId("request");
let marked;

/** The form is marked once for each conflict, so that it stays still while it is being mended. */
export function showConflict(conflict, units) {
  const limits = (conflict ?? []).map((limit) => {
    const inputs = inputsOf(limit);
    return { ...limit, inputs, title: titleOf(limit, inputs) };
  });
  byId("conflict").hidden = !limits.length;
  byId("conflict").lastChild.replaceChildren(...limits.map((limit) => listed(limit, units)));
  if (conflict === marked) return;
  marked = conflict;
  if (form.querySelector("[role=alert]")) return; // A refusal of a later request matters more.
  clearErrors(form);
  limits.forEach((limit, index) => {
    // The limits of every sector share their inputs.
    const inputs = limit.inputs.filter((input) => !input.ariaInvalid);
    if (!inputs.length) return;
    const others = limits.filter((other) => other !== limit).map(({ title }) => title);
    const note = element(
      "p",
      { className: "error", id: `conflict-${index}` },
      inWords(limit, others),
    );
    markInputs(inputs, note);
  });
}

function titleOf({ field, name }, [input]) {
  if (isList(field)) return `${format.words(field.slice(0, -1))} “${name}”`;
  const hasOwnLabel =
    input?.name === (name ? `${field}.${name}` : field) && input.id !== "goal-values";
  // What follows a comma or a colon in a label says how to fill the field in.
  const label = hasOwnLabel && input.labels[0].firstChild.textContent.split(/[:,]/)[0].trim();
  return label || format.words(field);
}

function inWords({ title }, others) {
  if (!others.length) return `${title}: cannot be met.`;
  const more = others.length - MOST_NAMED;
  const named = more > 1 ? [...others.slice(0, MOST_NAMED), `${more} more`] : others;
  return `${title}: in conflict with ${new Intl.ListFormat("en-GB").format(named)}.`;
}

function listed({ field, title, inputs: [input], reachable }, { scale, suffix }) {
  const goTo = () => {
    unfold(input);
    input.focus();
  };
  const item = element("li", {}, input ? linkButton(title, goTo) : title);
  if (reachable != null) {
    const factor = { target_returns: scale, target_volatilities: Math.sqrt(scale) }[field];
    const figure = factor ? format.rate(reachable * factor) + suffix : reachable;
    item.append(element("p", {}, `The nearest found is ${figure}.`));
  }
  return item;
}
