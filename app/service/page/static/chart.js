// What the charts share: the look, safe labels, and keeping up with their size.

import { element, swatch } from "./dom.js";

export const PALETTE = [
  "#2f6fe0",
  "#e8833a",
  "#1fa187",
  "#c8508f",
  "#8a63d2",
  "#d4af1e",
  "#4db6e2",
  "#d9534f",
  "#7cb342",
  "#a0765b",
  "#f4a6c0",
  "#3f5a94",
];

export const themed = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** plotly.js reads labels as markup with templates. It shows character references as text. */
export const asLabel = (text) => text.replaceAll(/[&<>%$]/g, (char) => `&#${char.codePointAt(0)};`);

export const axis = (title, extra) => ({
  ...(title && { title: { text: title, standoff: 8 } }),
  gridcolor: themed("line"),
  zerolinecolor: themed("edge"),
  automargin: true,
  ticklabelstandoff: 4,
  ...extra,
});

export const legendItem = (colour, shape, text) =>
  element("li", { title: text }, swatch(colour, shape), text);

/** A finger that drags across a chart means to scroll the page. */
export const dragMode = () => (matchMedia("(pointer: coarse)").matches ? false : "zoom");

/** `onPick` gets the `customdata` of a clicked point. */
export function draw(node, traces, layout, onPick) {
  const first = !node.data;
  const look = {
    font: { family: getComputedStyle(node).fontFamily, size: 12, color: themed("muted") },
    paper_bgcolor: themed("card"),
    plot_bgcolor: themed("card"),
    hoverlabel: {
      bgcolor: themed("card"),
      bordercolor: themed("edge"),
      font: { color: themed("text") },
    },
    hovermode: "closest",
    margin: { l: 10, r: 10, t: 10, b: 10 },
    showlegend: false,
    width: node.clientWidth,
    height: node.clientHeight,
  };
  Plotly.react(node, traces, { ...look, ...layout }, { displayModeBar: false, showTips: false });
  if (!first) return;
  if (onPick)
    node.on("plotly_click", ({ points: [point] }) => point.customdata && onPick(point.customdata));
  new ResizeObserver(() => {
    const size = { width: node.clientWidth, height: node.clientHeight };
    if (size.width && size.width !== node.layout.width) Plotly.relayout(node, size);
  }).observe(node);
}
