// A heat map of a battery's cells, coloured by how far each is from the median.

import { h, redraw } from "./dom.js";
import { card, choice, facts, hint, loaded } from "./parts.js";
import { numberOf, quantity } from "./quantity.js";
import { resource } from "./resource.js";

/** @import {Child} from "./dom.js" */
/** @import {Resource} from "./resource.js" */
/** @import {Health, Point, Reading} from "./types.js" */
/** @typedef {{group: string, index: number, value: number | null}} Cell */

/** `minSpread` is the least distance that gets the full colour, so that a balanced battery looks it. */
const measures = {
  cell_voltage: { minSpread: 0.02, text: (/** @type {number} */ v) => `${v.toFixed(3)} V`, apart: (/** @type {number} */ v) => `${Math.round(1000 * v)} mV` },
  cell_temp: { minSpread: 3, text: (/** @type {number} */ t) => quantity(t, "°C"), apart: (/** @type {number} */ t) => quantity(t, "K") },
};
const refreshSeconds = 60;

/** @type {keyof typeof measures} */
let measure = "cell_voltage";
let cursor = 0;

/** Thousands of cells are drawn once for each reading. @type {WeakMap<Reading, ReturnType<typeof draw>>} */
const drawn = new WeakMap();

/** @param {Health} health @param {Point[]} points */
export function cellsCard({ device, online }, points) {
  const find = (/** @type {string} */ name) => points.find((p) => p.name === `${name}[]` || p.name.endsWith(`].${name}[]`));
  const both = find("cell_voltage") && find("cell_temp");
  const shown = both ? measure : find("cell_temp") ? "cell_temp" : "cell_voltage";
  const point = find(shown);
  if (!point) return null;
  const pick = both && choice("Measure", { cell_voltage: "Voltage", cell_temp: "Temperature" }, measure, (chosen) => (measure = chosen));
  if (!online) return card("cells", "Cells", pick, hint("Unknown while the device is offline."));

  /** @type {Resource<Reading>} */
  const source = resource(`devices/${encodeURIComponent(device)}?point=${encodeURIComponent(point.name)}`, refreshSeconds);
  return card("cells", "Cells", pick, loaded(source, (data) => {
    const map = drawn.get(data) ?? draw(data, measures[shown]);
    drawn.set(data, map);
    return [data.error && h("p.error", {}, data.error), map()];
  }));
}

/** @param {Reading} data @returns {Cell[]} */
function cellsOf({ values }) {
  const cells = Object.entries(values).flatMap(([name, value]) => {
    const match = /^(?:(.*)\.)?\w+\[(\d+)\]$/.exec(name);
    return match ? [{ group: (match[1] ?? "").replace(/[[\].]+/g, " ").trim(), index: Number(match[2]), value: numberOf(value) }] : [];
  });
  const { compare } = new Intl.Collator("en", { numeric: true });
  return cells.sort((a, b) => compare(a.group, b.group) || a.index - b.index);
}

/** @param {Reading} data @param {typeof measures.cell_voltage} scale @returns {() => Child} */
function draw(data, { minSpread, text, apart }) {
  const cells = cellsOf(data);
  const known = cells.flatMap((cell) => (cell.value === null ? [] : [{ ...cell, value: cell.value }])).sort((a, b) => a.value - b.value);
  if (!known.length) return () => hint("The device reports no cells.");
  const [lowest, median, highest] = [known[0], known[known.length >> 1], known[known.length - 1]];
  const reach = Math.max(minSpread, median.value - lowest.value, highest.value - median.value);
  const describe = (/** @type {Cell} */ cell) => `${cell.value === null ? "unknown" : text(cell.value)}, ${cell.group} cell ${cell.index}`;

  /** @param {number} to */
  const move = (to) => {
    cursor = Math.min(cells.length - 1, Math.max(0, to));
    redraw();
  };
  /** @param {Cell} cell @param {number} i @param {boolean} picked */
  const square = ({ value }, i, picked) => h("i", {
    class: `${value === null ? "unknown" : value < median.value ? "under" : "over"}${picked ? " picked" : ""}`,
    style: { "--far": `${value === null ? 0 : Math.round((100 * Math.abs(value - median.value)) / reach)}%` },
    onpointerenter: () => move(i),
  });
  const squares = cells.map((cell, i) => square(cell, i, false));
  const starts = cells.flatMap((cell, i) => (cell.group === cells[i - 1]?.group ? [] : [i]));
  /** @param {KeyboardEvent} event */
  const press = (event) => {
    const [above, below] = [starts.filter((start) => start < cursor).pop() ?? 0, starts.find((start) => start > cursor) ?? cursor];
    const to = { ArrowLeft: cursor - 1, ArrowRight: cursor + 1, ArrowUp: above, ArrowDown: below, Home: 0, End: cells.length }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    move(to);
  };

  return () => {
    cursor = Math.min(cursor, cells.length - 1);
    const all = [...squares];
    all[cursor] = square(cells[cursor], cursor, true);
    return [
      facts([["Lowest", describe(lowest)], ["Highest", describe(highest)], ["Spread", apart(highest.value - lowest.value)]]),
      h("div.heat", {
        tabindex: 0, role: "slider", "aria-label": "Cells", onkeydown: press,
        "aria-valuemin": 1, "aria-valuemax": cells.length, "aria-valuenow": cursor + 1, "aria-valuetext": describe(cells[cursor]),
      }, starts.map((start, i) => [h("span.hint", {}, cells[start].group), h("div", {}, all.slice(start, starts[i + 1]))])),
      h("div.heading", {},
        h("output", {}, describe(cells[cursor])),
        h("span.scale.hint", {}, text(median.value - reach), h("i"), text(median.value + reach))),
    ];
  };
}
