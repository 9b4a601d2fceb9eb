// Errors, shown beside the field that they are about.

import { element } from "./dom.js";

/** What was typed into `input` cannot be turned into a request. */
export class InputError extends Error {
  constructor(input, message) {
    super(message);
    this.input = input;
  }
}

export function clearErrors(form) {
  form.querySelectorAll(".error").forEach((note) => note.remove());
  for (const input of form.querySelectorAll("[aria-invalid]")) {
    input.removeAttribute("aria-invalid");
    input.removeAttribute("aria-describedby");
  }
}

/** An error that names no field of the form appears beside `fallback`. */
export function showError(form, error, fallback) {
  clearErrors(form);
  const inputs = error.input ? [error.input] : namedInputs(form, error);
  const note = element(
    "p",
    { className: "error", id: `${form.id}-error`, role: "alert" },
    error.message,
  );
  (inputs[0] ?? fallback).closest(".field").after(note);
  for (const input of inputs) {
    input.setAttribute("aria-invalid", "true");
    input.setAttribute("aria-describedby", note.id);
    input.closest("details")?.setAttribute("open", "");
  }
  inputs[0]?.focus();
  note.scrollIntoView({ block: "nearest" });
}

function namedInputs(form, { fields = [], message }) {
  const parameter = message.match(/^parameters\.\w+/) ?? [];
  // A file that is ambiguous is refused with the name of the option that settles it.
  const options = [...message.matchAll(/`(\w+)/g)].map((match) => match[1]);
  const names = [...parameter, ...options, ...fields];
  return names.map((name) => form.querySelector(`[name="${CSS.escape(name)}"]`)).filter(Boolean);
}
