// The editor of groups.

import { byId } from "./dom.js";
import * as parse from "./parse.js";

const list = byId("group-list");

export function setUpGroups() {
  byId("add-group").onclick = () => {
    const group = byId("group").content.firstElementChild.cloneNode(true);
    group.querySelector("button").onclick = () => {
      group.remove();
      byId("add-group").focus();
      list.dispatchEvent(new Event("input", { bubbles: true }));
    };
    list.append(group);
    group.querySelector("input").focus();
  };
}

export function readGroups(assets) {
  const groups = [...list.children].map((group) => {
    const part = (name) => group.querySelector(`[data-part="${name}"]`);
    return {
      name: part("name").value.trim() || undefined,
      assets: parse.names(part("assets"), assets) ?? [],
      min_weight: parse.number(part("min_weight")),
      max_weight: parse.number(part("max_weight")),
      max_assets: parse.number(part("max_assets")),
    };
  });
  return groups.length ? groups : undefined;
}
