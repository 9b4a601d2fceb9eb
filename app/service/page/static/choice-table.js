// A table in which one row is chosen. Radio buttons give it the arrow keys.

import { element, head, row } from "./dom.js";

/** Rows are updated in place, so the keyboard's focus survives a solve's progress. */
export function showChoices(table, titles, rows, chosen, onChoose) {
  if (!table.tHead) table.append(head([]), element("tbody"));
  table.tHead.replaceWith(head(titles));
  const body = table.tBodies[0];
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach(([first, ...rest], index) => {
    const line = body.rows[index] ?? body.appendChild(newRow(table.id));
    const radio = line.querySelector("input");
    radio.nextSibling.replaceChildren(first);
    while (line.cells.length > rest.length + 1) line.deleteCell(-1);
    rest.forEach((text, column) => {
      (line.cells[column + 1] ?? line.insertCell()).textContent = text;
    });
    line.onclick = () => {
      radio.focus({ preventScroll: true });
      onChoose(index);
    };
    if (index === chosen && !radio.checked) {
      radio.checked = true;
      reveal(line, table.parentElement);
    }
  });
}

const newRow = (name) =>
  row([element("label", {}, element("input", { type: "radio", name }), element("span"))]);

// scrollIntoView would move the whole page too, away from the chart that was just clicked.
function reveal(line, box) {
  const hidden =
    line.offsetTop < box.scrollTop + line.offsetHeight ||
    line.offsetTop + line.offsetHeight > box.scrollTop + box.clientHeight;
  if (hidden) requestAnimationFrame(() => (box.scrollTop = line.offsetTop - box.clientHeight / 2));
}
