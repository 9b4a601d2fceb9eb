// Inputs as fields of a request. Each names its reader in parse.js, with data-read.

import * as parse from "./parse.js";

export function isFilled(input) {
  if (input.matches(":disabled")) return false;
  return input.type === "checkbox" ? input.checked : input.value.trim() !== "";
}

/** Those that are filled in. A name such as shorts.total gives {shorts: {total}}. */
export function readFields(inputs, context) {
  const fields = {};
  for (const input of [...inputs].filter(isFilled)) {
    const [name, inner] = (input.dataset.part ?? input.name).split(".");
    const value = parse[input.dataset.read](input, context);
    fields[name] = inner ? { ...fields[name], [inner]: value } : value;
  }
  return fields;
}

/** A field that does not apply is neither seen nor read. */
export function offer(node, isOffered) {
  node.hidden = !isOffered;
  for (const input of node.querySelectorAll("input, select, textarea")) input.disabled = !isOffered;
}
