// Each storage: what the guard allows, what was asked and sent, and by which rule.

import { h } from "./dom.js";
import { badge, card, facts, Listing, reading } from "./parts.js";
import { directed, numberOf, quantity } from "./quantity.js";
import { asked, reason, restraints, sent } from "./reason.js";

/** @import {Command, Range, Site} from "./types.js" */
/** @typedef {{name: string, batteries: string[], offline: string[], power: number | null, soc: number | null, command?: Command}} StorageNow */

const listing = new Listing("storages", 4);

/** The widest range seen for each storage, so that one that narrows is seen to. @type {Map<string, number>} */
const widest = new Map();

/** @param {Site} site @returns {StorageNow[]} */
export function storagesOf({ status, state }) {
  const commands = new Map(status.commands.filter((c) => c.kind === "storage").map((c) => [c.device, c]));
  return status.storages.map(({ inverter, batteries }) => {
    const command = commands.get(inverter);
    const offline = [...new Set([inverter, ...batteries])].filter((device) => state.devices[device]?.online !== true);
    return { name: inverter, batteries, offline, command, power: numberOf(command?.measured), soc: meanSOC(batteries.map((b) => state.devices[b] ?? {})) };
  });
}

/** Weighted by capacity, where every battery tells that. @param {Site["state"]["site"][]} batteries */
function meanSOC(batteries) {
  const weighted = batteries.every((battery) => numberOf(battery.capacity));
  let [sum, weights] = [0, 0];
  for (const { soc, capacity } of batteries) {
    if (typeof soc !== "number") return null;
    const weight = weighted ? Number(capacity) : 1;
    sum += soc * weight;
    weights += weight;
  }
  return weights ? sum / weights : null;
}

/** @param {StorageNow[]} storages @param {boolean} shadow */
export function storagesCard(storages, shadow) {
  const many = storages.length > listing.step;
  const ordered = many ? [...storages].sort((a, b) => Math.sign(b.offline.length) - Math.sign(a.offline.length)) : storages;
  const text = (/** @type {StorageNow} */ s) => [s.name, ...s.batteries, s.command?.rule.name, ...(s.command ? restraints(s.command) : [])].join(" ");
  return card("storages", "Storages", listing.searchIfLong(storages), listing.view(ordered, text, (shown) => h("div.rows", {}, shown.map((s) => storage(s, shadow)))));
}

/** @param {StorageNow} storage @param {boolean} shadow */
function storage({ name, batteries, offline, soc, power, command }, shadow) {
  const others = batteries.filter((battery) => battery !== name);
  return h("article.storage", { "data-storage": name },
    h("div.heading", {},
      h("h3", {}, h("a", { href: `#devices/${name}` }, name), others.length > 0 && h("span.hint", {}, ` with ${others.join(", ")}`)),
      offline.length > 0 && badge("bad", `${offline.join(", ")} offline`),
      h("span.level", {}, h("span.cell", { style: { "--level": `${soc ?? 0}%` }, class: soc === null && "unknown" }), reading(soc, `${Math.round(soc ?? 0)} %`))),
    command?.allowed && [
      range(name, command, command.allowed),
      facts([
        ["Asked", [h("i.mark.asked", { hidden: ownAsk(command) === null }), asked(command)]],
        [shadow ? "Would send" : "Sent", [h("i.mark.sent", { hidden: typeof command.sent !== "number" }), sent(command)]],
        ["Measured", [h("i.mark.measured", { hidden: power === null }), reading(power, directed("battery_power", power))]],
      ]),
      reason(command),
    ]);
}

/** The power that was asked of this storage alone. @param {Command} c */
const ownAsk = (c) => (c.target === `${c.device}.dispatch_power` ? numberOf(c.asked) : null);

/** @param {string} name @param {Command} command @param {Range} allowed */
function range(name, command, allowed) {
  const [wanted, setpoint, measured] = [ownAsk(command), numberOf(command.sent), numberOf(command.measured)];
  widest.set(name, Math.max(widest.get(name) ?? 1, -allowed.min, allowed.max));
  const reach = 1.1 * Math.max(widest.get(name) ?? 1, ...[wanted, setpoint, measured].map((power) => Math.abs(power ?? 0)));
  const at = (/** @type {number} */ power) => `${(50 + (50 * power) / reach).toFixed(2)}%`;
  const between = (/** @type {number} */ a, /** @type {number} */ b) => ({ left: at(Math.min(a, b)), right: at(-Math.max(a, b)) });
  /** @param {string} verb @param {number} most */
  const end = (verb, most) => h("span", { class: most <= 0 && "restraint" }, most > 0 ? `may ${verb} ${quantity(most, "W")}` : `may not ${verb}`);
  return h("div.range", {},
    h("div.track", { "aria-hidden": "true" },
      h("i.allowed", { style: between(allowed.min, allowed.max) }),
      measured !== null && h("i.mark.measured", { style: between(0, measured) }),
      h("i.zero"),
      wanted !== null && h("i.mark.asked", { style: { left: at(wanted) } }),
      setpoint !== null && h("i.mark.sent", { style: { left: at(setpoint) } })),
    h("div.ends", {}, end("charge", -allowed.min), end("discharge", allowed.max)));
}
