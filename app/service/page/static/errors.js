// Errors, shown beside the field that they are about.

import { element, unfold } from "./dom.js";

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

/** Marks the inputs, and puts the note under the first, or with none under `fallback`. */
export function markInputs(inputs, note, fallback) {
  (inputs[0] ?? fallback).closest(".field").after(note);
  unfold(note);
  for (const input of inputs) {
    input.setAttribute("aria-invalid", "true");
    input.setAttribute("aria-describedby", note.id);
    unfold(input);
  }
}

/** `named` are the inputs that an error from the service is about. Returns the note. */
export function showError(form, error, fallback, named = []) {
  clearErrors(form);
  const inputs = error.input ? [error.input] : named;
  const note = element(
    "p",
    { className: "error", id: `${form.id}-error`, role: "alert" },
    error.message,
  );
  markInputs(inputs, note, fallback);
  inputs[0]?.focus();
  note.scrollIntoView({ block: "nearest" });
  return note;
}
