// "Stop all" takes one press and asks nothing. It is starting again that must be confirmed.

import { change } from "./api.js";
import { ask, dismiss } from "./dialog.js";
import { h } from "./dom.js";
import { icon } from "./icons.js";
import { attempt } from "./notice.js";

/** @import {Status} from "./types.js" */

function stop() {
  dismiss();
  attempt("Stop all", async () => {
    const { offline } = await change("stop all storages", "PUT", "stop");
    if (offline) throw new Error(`it is in force, but has not reached ${offline.join(", ")}; use the emergency stop if necessary`);
    return "Every storage has a setpoint of 0 W.";
  });
}

function resume() {
  attempt("Resuming", async () => {
    const body = h("p", {}, "The overrides and policies take over at once, and may set full power.");
    if (!(await ask({ title: "Resume all storages?", body, accept: "Resume" }))) return undefined;
    await change("resume", "DELETE", "stop");
    return "The storages are back under their policies.";
  });
}

/** It is never disabled and never turns into "Resume", so it may be pressed twice, or on old news. */
export function stopButton() {
  return h("button.stop", { id: "stop", type: "button", onclick: stop }, icon("stop"), "Stop all");
}

/** @param {Status} status */
export function stopBanner(status) {
  const end = status.stores ? "until you resume" : "until you resume, or the daemon restarts";
  const offline = new Set(status.devices.filter((d) => !d.online).map((d) => d.device));
  const deaf = status.storages.map((storage) => storage.inverter).filter((inverter) => offline.has(inverter));
  const warning = deaf.length > 0 && ` The setpoint cannot reach ${deaf.length > 3 ? `${deaf.length} inverters` : deaf.join(", ")}: offline.`;
  const running = status.storages.filter((s) => s.unstopped && !s.stopping && !offline.has(s.inverter));
  const doubt = running.length > 3 ? ` ${running.length} inverters have not stopped.` : running.map((s) => ` Check ${s.inverter}: ${s.unstopped}.`).join("");
  return status.stop_all && h("div.banner.bad", { id: "stopped" }, icon("stop"),
    h("p", {}, h("strong", {}, warning || doubt ? "Not all stopped. " : "Stopped. "), `Every storage has a setpoint of 0 W ${end}.`, h("strong", {}, warning, doubt)),
    h("button", { id: "resume", type: "button", onclick: resume }, "Resume…"));
}
