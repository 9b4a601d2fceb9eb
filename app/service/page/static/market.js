// Choosing a dataset, or making one from files.

import * as api from "./api.js";
import { byId, element, linkButton, unfold } from "./dom.js";
import { onFiles } from "./drops.js";
import { InputError, clearErrors, showError } from "./errors.js";
import { summaryOf } from "./summary.js";

const LONGEST_NAME = 200;
const form = byId("market");
const select = byId("dataset");
const picker = byId("file");
let files = null;
let chosen = Promise.resolve(null);
let onChange;

/** The dataset in use, once any loading has ended. It is null after a failure. */
export const currentDataset = () => chosen;

export async function setUpMarket(listener) {
  onChange = listener;
  select.onchange = () => choose(select.value);
  onFiles(picker, read);
  byId("reading").onchange = () => files && read(files);
  byId("reset-reading").onclick = () => {
    const id = select.value;
    form.reset();
    select.value = id;
    if (files) read(files);
  };
  form.onsubmit = (event) => event.preventDefault();
  await list("demo");
  await choose("demo");
}

async function list(id) {
  const datasets = await api.datasets();
  // One file, read in two ways, gives two datasets of one name.
  const isShared = (name) => datasets.filter((entry) => entry.name === name).length > 1;
  const option = (entry) =>
    new Option(isShared(entry.name) ? `${entry.name} (${entry.id})` : entry.name, entry.id);
  const section = (label, builtIn) => {
    const options = datasets.filter((entry) => entry.built_in === builtIn).map(option);
    return options.length ? [element("optgroup", { label }, ...options)] : [];
  };
  select.replaceChildren(...section("Built in", true), ...section("Uploaded", false));
  select.value = id;
}

function choose(id) {
  files = null;
  return load("Loading…", select, () => api.dataset(id));
}

function read(given) {
  files = given;
  const fields = new FormData();
  for (const [name, value] of new FormData(form)) {
    const isGiven = value instanceof File ? value.name : value.trim();
    if (!isGiven || name === "dataset" || name === "file") continue;
    fields.append(name, value);
    unfold(byId(name)); // An option left from an earlier file must not change this one unseen.
  }
  for (const file of given) fields.append("file", file);
  const name = given[0].name + (given.length > 1 ? ` and ${given.length - 1} more` : "");
  fields.append("name", name.slice(-LONGEST_NAME));
  select.value = "";
  return load(`Reading ${name}…`, picker, async () => {
    await Promise.all(given.map(checkOpens));
    const dataset = await api.upload(fields);
    await list(select.value);
    return dataset;
  });
}

async function checkOpens(file) {
  try {
    await file.slice(0, 1).arrayBuffer();
  } catch {
    throw new InputError(picker, `${file.name} has changed or cannot be opened. Choose it again.`);
  }
}

const withHistory = async (dataset) => ({ ...dataset, history: await api.history(dataset.id) });

/** Only the latest choice is shown, in whatever order the answers come. */
function load(message, source, fetchDataset) {
  clearErrors(form);
  byId("dataset-summary").replaceChildren(element("p", {}, message));
  const loading = fetchDataset()
    .then(withHistory)
    .then(
      (dataset) => {
        if (chosen === loading) show(dataset);
        return dataset;
      },
      (error) => {
        if (chosen !== loading) return null;
        byId("dataset-summary").replaceChildren();
        showError(form, error, source, optionsIn(error));
        return null;
      },
    );
  chosen = loading;
  return loading;
}

/** A file that is ambiguous is refused with the name of the option that settles it. */
function optionsIn({ fields = [], message }) {
  const names = [...[...message.matchAll(/`(\w+)/g)].map((match) => match[1]), ...fields];
  return names.map((name) => form.querySelector(`[name="${CSS.escape(name)}"]`)).filter(Boolean);
}

function show(dataset) {
  select.value = dataset.id;
  const isUploaded = select.selectedOptions[0]?.parentElement.label === "Uploaded";
  byId("dataset-summary").replaceChildren(
    ...summaryOf(dataset),
    ...(isUploaded ? [deleteButton(dataset)] : []),
  );
  onChange(dataset);
}

function deleteButton(dataset) {
  const onclick = async () => {
    if (!confirm(`Delete ${dataset.name} from the service, for everyone who uses it?`)) return;
    try {
      await api.remove(dataset.id);
      await list("demo");
      await choose("demo");
      select.focus();
    } catch (error) {
      showError(form, error, select);
    }
  };
  return linkButton("Delete this dataset", onclick);
}
