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

export function swatch(colour, shape = "") {
  const node = element("span", { className: `swatch ${shape}` });
  node.style.color = colour;
  return node;
}

/** Leave equal text alone, so that a screen reader does not announce it again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}
