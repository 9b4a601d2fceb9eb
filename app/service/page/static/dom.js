// Elements are built here from nodes and strings, never from markup, so users' text stays text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const row = (cells, tag = "td") =>
  element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));

export const head = (titles) => element("thead", {}, row(titles, "th"));

export const table = (titles, rows) =>
  element("table", {}, head(titles), element("tbody", {}, ...rows.map((cells) => row(cells))));

export const items = (texts) => texts.map((text) => element("li", {}, text));

export const warningList = (texts) => element("ul", { className: "warnings" }, ...items(texts));

export const linkButton = (text, onclick) =>
  element("button", { type: "button", className: "link", onclick }, text);

/** Opens every section that the node is in. */
export function unfold(node) {
  for (let parent = node.parentElement; parent; parent = parent.parentElement) {
    if (parent.matches("details")) parent.open = true;
  }
}

/** For a change to a form that no typing made. */
export const announceInput = (node) => node.dispatchEvent(new Event("input", { bubbles: true }));

export function swatch(colour, shape = "") {
  const node = element("span", { className: `swatch ${shape}` });
  node.style.color = colour;
  return node;
}

/** What lies from `from` to `to` on a track that runs from `low` to `high`. */
export function stretch(className, from, to, [low, high]) {
  const node = element("span", { className });
  const share = (length) => `${(100 * length) / (high - low)}%`;
  Object.assign(node.style, { left: share(from - low), width: share(to - from) });
  return node;
}

/** Leave equal text alone, so that a screen reader does not announce it again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}
