// The bearer key, which lasts as long as the tab.

import { byId } from "./dom.js";

const STORED_AS = "kfolio-key";
let key = withStorage((storage) => storage.getItem(STORED_AS));
let asking = null;

export const currentKey = () => key;

/** Resolves to whether a key was given. Calls that are refused together share one prompt. */
export function askForKey() {
  asking ??= new Promise((resolve) => {
    const dialog = byId("key-dialog");
    byId("key-refused").hidden = !key;
    dialog.returnValue = "";
    dialog.onclose = () => {
      const given = dialog.returnValue === "use";
      if (given) {
        key = byId("key").value.trim();
        withStorage((storage) => storage.setItem(STORED_AS, key));
      }
      byId("key").value = "";
      asking = null;
      resolve(given);
    };
    dialog.showModal();
  });
  return asking;
}

function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null; // The browser forbids storage, so the key lasts until a reload.
  }
}
