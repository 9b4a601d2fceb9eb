// Choosing a dataset, or making one from files.

import * as api from "./api.js";
import { byId, element, linkButton, unfold } from "./dom.js";
import { onFiles } from "./drops.js";
import { InputError, clearErrors, showError } from "./errors.js";
import { summaryOf } from "./summary.js";

const form = byId("market");
const select = byId("dataset");
const picker = byId("file");
// The `files` in use, if any, with the `ids` of their readings and the `upload` under way.
let source = null;
let chosen = Promise.resolve(null);
let onChange;

/** The dataset in use, once any loading has ended. It is null after a failure. */
export const currentDataset = () => chosen;

export async function setUpMarket(id, listener) {
  onChange = listener;
  select.onchange = () => choose(select.value);
  onFiles(picker, (files) => read({ files, ids: [] }));
  byId("reading").onchange = () => source && read(source);
  byId("reset-reading").onclick = () => {
    const { value } = select;
    form.reset();
    select.value = value;
    if (source) read(source);
  };
  form.onsubmit = (event) => event.preventDefault();
  await list(id);
  if (select.value) return choose(id);
  const message = "The dataset in this address is not on this service. Choose its file again.";
  showError(form, new InputError(picker, message));
  return null;
}

async function list(id) {
  const datasets = await api.datasets();
  // Two files may have one name.
  const isShared = (name) => datasets.filter((entry) => entry.name === name).length > 1;
  const option = (entry) =>
    new Option(
      isShared(entry.name) ? `${entry.name} (${entry.id.slice(0, 6)})` : entry.name,
      entry.id,
    );
  const section = (label, builtIn) => {
    const options = datasets.filter((entry) => entry.built_in === builtIn).map(option);
    return options.length ? [element("optgroup", { label }, ...options)] : [];
  };
  select.replaceChildren(...section("Built in", true), ...section("Uploaded", false));
  select.value = id;
}

function choose(id) {
  source = null;
  return load("Loading…", select, describe(id));
}

function read(given) {
  source = given;
  const { files } = given;
  const fields = new FormData();
  for (const [name, value] of new FormData(form)) {
    const isGiven = value instanceof File ? value.name : value.trim();
    if (!isGiven || name === "dataset" || name === "file") continue;
    fields.append(name, value);
    unfold(byId(name)); // An option left from an earlier file must not change this one unseen.
  }
  for (const file of files) fields.append("file", file);
  const name = files[0].name + (files.length > 1 ? ` and ${files.length - 1} more` : "");
  select.value = "";
  // One upload at a time, so that each can replace the one before.
  const upload = async (pending) => {
    await pending?.catch(() => null);
    await Promise.all(files.map(checkOpens));
    const earlier = given.ids;
    const { id, roles } = await api.upload(fields, earlier.at(-1));
    given.ids = [...earlier, id];
    const [dataset] = await Promise.all([describe(id), list(select.value)]);
    return { ...dataset, roles, earlier };
  };
  return load(`Reading ${name}…`, picker, (given.upload = upload(given.upload)));
}

async function checkOpens(file) {
  try {
    await file.slice(0, 1).arrayBuffer();
  } catch {
    throw new InputError(picker, `${file.name} has changed or cannot be opened. Choose it again.`);
  }
}

async function describe(id) {
  const [dataset, history] = await Promise.all([api.dataset(id), api.history(id)]);
  return { ...dataset, history };
}

/** Only the latest choice is shown, in whatever order the answers come. */
function load(message, input, coming) {
  clearErrors(form);
  byId("dataset-summary").replaceChildren(element("p", {}, message));
  const loading = coming.then(
    (dataset) => {
      if (chosen === loading) show(dataset);
      return dataset;
    },
    (error) => {
      if (chosen !== loading) return null;
      byId("dataset-summary").replaceChildren();
      showError(form, error, input, optionsIn(error));
      return null;
    },
  );
  chosen = loading;
  return loading;
}

/** A file that is ambiguous is refused with the name of the option that settles it. */
function optionsIn({ fields = [], original = "" }) {
  const names = [...[...original.matchAll(/`(\w+)/g)].map((match) => match[1]), ...fields];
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
