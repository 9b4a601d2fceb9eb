// Inputs for the titles of a mandate file's columns, which settle what the file leaves open.

import { element } from "./dom.js";
import { knownLabel } from "./labels.js";

const OF_POSITIONS = ["asset", "weight", "value", "quantity", "price", "account"];
const OF_GROUPS = ["asset", "label"];

export class ColumnTitles {
  constructor(fileInput) {
    this.field = fileInput.name.replace("_file", "_columns");
    this.roles = this.field === "groups_columns" ? OF_GROUPS : OF_POSITIONS;
    this.inputs = this.roles.map((role) =>
      element("input", { id: `${this.field}-${role}`, placeholder: "Detected" }),
    );
    const fields = this.inputs.map((input, at) => {
      const label = element("label", { htmlFor: input.id }, `Title for ${this.roles[at]}`);
      return element("div", { className: "field" }, label, input);
    });
    this.node = element(
      "details",
      { className: "column-titles", hidden: true },
      element("summary", {}, knownLabel(this.field)),
      element("div", { className: "grid" }, ...fields),
    );
  }

  /** {role: title}, of those that are filled in. */
  read() {
    const titles = this.roles.map((role, at) => [role, this.inputs[at].value.trim()]);
    return Object.fromEntries(titles.filter(([, title]) => title));
  }

  /** One file's titles say nothing of the next. */
  reset(hasFile) {
    for (const input of this.inputs) input.value = "";
    Object.assign(this.node, { hidden: !hasFile, open: false });
  }

  openFor(error) {
    if (error.fields?.includes(this.field)) this.node.open = true;
  }
}
