// Limits that cannot all hold: listed with the portfolio, and marked in the form.

import { byId, element, linkButton, unfold } from "./dom.js";
import { clearErrors, markInputs } from "./errors.js";
import { limitTitle } from "./labels.js";
import { inputsOf } from "./limit-inputs.js";
import { moveOf } from "./reachable.js";

const MOST_NAMED = 4;
const form = byId("request");
let marked;

/** The form is marked once for each conflict, so that it stays still while it is being mended. */
export function showConflict(view) {
  const { conflict } = view.portfolio;
  const limits = (conflict ?? []).map((limit) => ({
    inputs: inputsOf(limit),
    title: limitTitle(limit),
    move: moveOf(limit, view),
  }));
  byId("conflict").hidden = !limits.length;
  byId("conflict").lastChild.replaceChildren(...limits.map(listed));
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

function inWords({ title }, others) {
  if (!others.length) return `${title}: cannot be met.`;
  const more = others.length - MOST_NAMED;
  const named = more > 1 ? [...others.slice(0, MOST_NAMED), `${more} more`] : others;
  return `${title}: in conflict with ${new Intl.ListFormat("en-GB").format(named)}.`;
}

function listed({ title, inputs: [input], move }) {
  const goTo = () => {
    unfold(input);
    input.focus();
  };
  const item = element("li", {}, input ? linkButton(title, goTo) : title);
  if (move) {
    const onclick = () => {
      move.apply();
      form.requestSubmit();
    };
    item.append(element("button", { className: "move", onclick }, `Set to ${move.text} and solve`));
  }
  return item;
}
