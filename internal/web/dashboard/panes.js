// The panes that the past and the plan have in common, so that the two read alike.

import { directed, quantity } from "./quantity.js";

/** @import {Pane} from "./chart.js" */
/** @typedef {(point: string) => (number | null)[]} Column gives a site point's value at each time */

/** @param {Column} column @returns {Pane} */
export function powerPane(column) {
  /** @param {string} name @param {string} kind @param {boolean} filled */
  const series = (name, kind, filled) => ({ name, kind, filled, values: column(`${kind}_power`), text: (/** @type {number} */ w) => directed(`${kind}_power`, w) });
  return {
    series: [series("PV", "pv", true), series("Battery", "battery", true), series("Grid", "grid", false), series("Load", "load", false)],
    tick: (w) => quantity(w, "W"),
    least: 1000,
  };
}

/** @param {Column} column @returns {Pane} */
export function socPane(column) {
  const text = (/** @type {number} */ soc) => quantity(Math.round(soc), "%");
  return { series: [{ name: "SOC", kind: "soc", filled: true, values: column("soc"), text }], tick: text, least: 100, low: true };
}
