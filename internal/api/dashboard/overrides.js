// Overrides: those in force, and the form for a new one.

import { change } from "./api.js";
import { pointsOf } from "./catalog.js";
import { duration, minute, moment } from "./clock.js";
import { ask } from "./dialog.js";
import { changing, h, submitting } from "./dom.js";
import { valueField, valueOf } from "./field.js";
import { attempt } from "./notice.js";
import { card, hint, loaded } from "./parts.js";
import { directed, directionsOf } from "./quantity.js";
import { restraints, sent } from "./reason.js";

/** @import {Outcome, Override, Point, Site} from "./types.js" */

const lengths = [5, 15, 60, 240, 1440].map((minutes) => minutes * minute);
const usualLength = 15 * minute;

const chosen = { device: "", point: "" };

/** @param {Site} site */
export function overridesCard(site) {
  const { overrides } = site.status;
  return card("overrides", "Overrides", null,
    hint("An override has priority over the policies until it expires. The guard still limits it."),
    overrides.length > 0 && h("ul.rows", {}, overrides.map((override) => inForce(override, site.now))),
    site.status.shadow ? hint("Nothing can be overridden in shadow mode.") : form(site));
}

/** @param {Override} override @param {number} now */
function inForce({ control, value, unit, until }, now) {
  const end = () => attempt(`Ending the override of ${control}`, async () => {
    const body = h("p", {}, `The policies take ${control} back at once.`);
    if (!(await ask({ title: "End this override?", body, accept: "End override" }))) return undefined;
    await change("end an override", "DELETE", `overrides/${encodeURIComponent(control)}`);
    return `${control} is back under the policies.`;
  });
  return h("li.override", { key: control },
    h("div", {},
      h("p", {}, h("code", {}, control), " ", h("strong", {}, directed(control, value, unit ?? ""))),
      hint(`Until ${moment(Date.parse(until), now)}, ${duration(Date.parse(until) - now)} from now`)),
    h("button", { type: "button", "aria-label": `End the override of ${control}`, onclick: end }, "End…"));
}

/** @param {Site} site */
function form(site) {
  const inverters = new Set(site.status.storages.map((storage) => storage.inverter));
  const devices = [...new Set([...(inverters.size ? ["site"] : []), ...inverters, ...site.status.devices.map((d) => d.device)])];
  const device = devices.includes(chosen.device) ? chosen.device : devices[0];
  const mayHold = (/** @type {Point} */ p) => p.class === "control" && p.type !== "action" && !p.name.includes("[]") &&
    (device === "site" || inverters.has(device) || !["dispatch_power", "mode"].includes(p.name));

  return h("div.stack.new", {},
    h("h3", {}, "New override"),
    picker("Device", devices, device, (name) => (chosen.device = name)),
    loaded(pointsOf(site, device), (points) => {
      const controls = points.filter(mayHold);
      const point = controls.find((p) => p.name === chosen.point) ?? controls.find((p) => p.name === "dispatch_power") ?? controls[0];
      if (!point) return hint(`${device} has no control that can be held.`);
      const control = `${device}.${point.name}`;
      const words = directionsOf(control);
      return [
        picker("Control", controls.map((p) => p.name), point.name, (name) => (chosen.point = name)),
        h("form.stack", { key: control, onsubmit: submitting((fields) => start(control, point, fields)) },
          hint(words ? point.description?.replace(/, positive on \w+/, "") : point.description),
          h("div.fields", {},
            words && h("label.field", {}, "Direction", h("select", { name: "direction" }, words.map((word) => h("option", { value: word }, word)))),
            h("label.field", {}, words ? "Power" : "Value", valueField(point, words ? "Power" : "Value")),
            h("label.field", {}, "For", h("select", { name: "length" }, lengths.map((ms) => h("option", { value: ms, selected: ms === usualLength }, duration(ms)))))),
          h("div.actions", {}, h("button.primary", { type: "submit" }, "Override…"))),
      ];
    }));
}

/** @param {string} label @param {string[]} names @param {string} picked @param {(name: string) => void} pick */
function picker(label, names, picked, pick) {
  const props = { name: label.toLowerCase(), onchange: changing(pick) };
  return h("label.field", {}, label, h("select", props, names.map((name) => h("option", { value: name, selected: name === picked }, name))));
}

/** @param {string} control @param {Point} point @param {Record<string, string>} fields */
function start(control, point, fields) {
  attempt(`Overriding ${control}`, async () => {
    let value = valueOf(point, fields.value);
    const words = directionsOf(control);
    if (words && typeof value === "number") {
      if (value < 0) throw new Error("write the power without a sign; the direction gives that");
      value = fields.direction === words[0] ? 0 - value : value;
    }
    const length = Number(fields.length);
    const body = h("p", {}, "Hold ", h("code", {}, control), " at ", h("strong", {}, directed(control, value, point.unit)), ` for ${duration(length)}, whatever the policies say.`);
    if (!(await ask({ title: "Override the policies?", body, accept: "Override" }))) return undefined;
    return outcomeText(control, await change("override a control", "PUT", `overrides/${encodeURIComponent(control)}`, { value, for: length / 1000 }));
  });
}

/** @param {string} control @param {Outcome} outcome */
function outcomeText(control, { commands, suspended = [] }) {
  const lines = [
    ...commands.map((c) => [`${c.device}: ${sent(c)}, by ${c.rule.name}`, ...restraints(c).map((line) => line.slice(0, -1))].join(". ")),
    ...suspended.map((s) => `Suspended: ${s.reason}`),
  ];
  return [`${control} is overridden`, ...lines.slice(0, 3)].join(". ") + (lines.length > 3 ? `, and ${lines.length - 3} more.` : ".");
}
