// Files that are chosen or dropped. One dropped outside every drop zone is taken for a market.

import { byId } from "./dom.js";

const LEAVING_MS = 200;
const takers = new Map();
let didOpenMandate = false;
let leaving;

/** `take` gets the files chosen with this input, or dropped on its label. */
export function onFiles(input, take) {
  takers.set(input.closest(".drop"), take);
  input.onchange = () => {
    if (input.files.length) take([...input.files]);
    input.value = ""; // The same file, once edited, can then be chosen again.
  };
}

export function setUpDrops() {
  document.ondragover = (event) => {
    clearTimeout(leaving);
    const zone = zoneOf(event);
    highlight(zone);
    if (!zone) return;
    event.preventDefault();
    // The other zones are in the mandate, so it opens for as long as the drag lasts.
    didOpenMandate ||= !byId("mandate").open;
    byId("mandate").open = true;
  };
  // Crossing from one element to the next is a leave too, but a dragover follows it.
  document.ondragleave = () => {
    clearTimeout(leaving);
    leaving = setTimeout(() => endDrag(null), LEAVING_MS);
  };
  document.ondrop = (event) => {
    const zone = zoneOf(event);
    endDrag(zone);
    if (!zone) return;
    event.preventDefault();
    takers.get(zone)?.([...event.dataTransfer.files]);
  };
}

/** Null for what is no file, and over a file input, which takes a drop by itself. */
function zoneOf({ dataTransfer, target }) {
  if (!dataTransfer.types.includes("Files") || target.matches("[type=file]:not(.unseen)"))
    return null;
  return target.closest(".drop") ?? byId("file").closest(".drop");
}

function highlight(zone) {
  for (const each of takers.keys()) each.classList.toggle("target", each === zone);
}

function endDrag(zone) {
  highlight(null);
  if (didOpenMandate) byId("mandate").open = byId("mandate").contains(zone);
  didOpenMandate = false;
}
