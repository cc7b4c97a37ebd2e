// The parameters of the policies.

import { change } from "./api.js";
import { ask } from "./dialog.js";
import { h, submitting } from "./dom.js";
import { valueField, valueOf } from "./field.js";
import { attempt } from "./notice.js";
import { badge, card, hint, Listing } from "./parts.js";
import { quantity } from "./quantity.js";

/** @import {Param, Status, Value} from "./types.js" */

const listing = new Listing("parameters", 20);

/** @param {Status} status */
export function paramsCard({ params, stores }) {
  return card("params", "Parameters", listing.searchIfLong(params),
    hint(stores ? "A change takes effect at once, and survives a restart." : "A change takes effect at once. The site has no data_dir, so a restart undoes it."),
    listing.view(params, (p) => `${p.name} ${p.description ?? ""}`, (shown) => h("ul.rows", {}, shown.map(row))));
}

/** @param {Param} param */
function row(param) {
  const { name, value, unit, changed } = param;
  const save = submitting((fields) => set(param, () => entered(param, fields.value), "PUT"));
  return h("li", { key: name },
    h("form.param", { "data-param": name, onsubmit: save },
      h("div", {},
        h("p", {}, h("code", {}, name), " ", changed && badge("warning", `changed from ${quantity(param.default, unit)}`)),
        hint(param.description),
        rangeOf(param) !== "" && hint(`It may be ${rangeOf(param)}.`)),
      h("div.actions", {},
        valueField({ ...param, members: param.one_of?.map(String) }, name, value),
        h("button", { type: "submit", "aria-label": `Change ${name}` }, "Change…"),
        changed && h("button", { type: "button", "aria-label": `Reset ${name}`, onclick: () => set(param, () => param.default, "DELETE") }, "Reset…"))));
}

/** What a number may be, or "" for anything. @param {Param} param */
function rangeOf({ min, max, unit }) {
  if (min === undefined) return max === undefined ? "" : `at most ${quantity(max, unit)}`;
  return max === undefined ? `at least ${quantity(min, unit)}` : `${quantity(min, unit)} to ${quantity(max, unit)}`;
}

/** What was picked or typed, if the parameter may have that value. @param {Param} param @param {string} typed */
function entered(param, typed) {
  const value = param.one_of?.find((choice) => String(choice) === typed) ?? valueOf(param, typed);
  if (typeof value === "number" && (value < (param.min ?? -Infinity) || value > (param.max ?? Infinity))) {
    throw new Error(`it may be ${rangeOf(param)}, not ${quantity(value, param.unit)}`);
  }
  return value;
}

/** @param {Param} param @param {() => Value} wanted @param {"PUT" | "DELETE"} method */
function set({ name, value: old, unit }, wanted, method) {
  attempt(name, async () => {
    const value = wanted();
    const body = h("p", {}, h("code", {}, name), ` goes from ${quantity(old, unit)} to `, h("strong", {}, quantity(value, unit)), ".");
    if (!(await ask({ title: "Change this parameter?", body, accept: "Change" }))) return undefined;
    await change("change a parameter", method, `params/${encodeURIComponent(name)}`, method === "PUT" ? { value } : undefined);
    return `${name} is now ${quantity(value, unit)}.`;
  });
}
