// Inputs as fields of a request. Each names its reader in parse.js, with data-read.

import * as parse from "./parse.js";

export function isFilled(input) {
  if (input.matches(":disabled")) return false;
  return input.type === "checkbox" ? input.checked : input.value.trim() !== "";
}

/** Those that are filled in. A name such as shorts.total gives {shorts: {total}}. */
export function readFields(inputs, assets) {
  const fields = {};
  for (const input of [...inputs].filter(isFilled)) {
    const [name, inner] = (input.dataset.part ?? input.name).split(".");
    const value = parse[input.dataset.read](input, assets);
    fields[name] = inner ? { ...fields[name], [inner]: value } : value;
  }
  return fields;
}
