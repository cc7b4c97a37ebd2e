// The points that a device offers. Each device's are read alone: those of a large site fill megabytes.

import { resource } from "./resource.js";

/** @import {Resource} from "./resource.js" */
/** @import {Point, Site} from "./types.js" */

/** @param {Site} site @param {string} device or "site" @returns {Resource<Point[]>} */
export function pointsOf({ status }, device) {
  // Only a restart changes the catalog.
  const catalog = resource(`catalog?device=${encodeURIComponent(device)}`, Infinity, `catalog ${device} ${status.started}`);
  return { ...catalog, data: device === "site" ? catalog.data?.site : catalog.data?.devices[device] };
}
