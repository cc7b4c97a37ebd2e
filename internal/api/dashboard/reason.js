// A command's reason, in words.

import { h } from "./dom.js";
import { directed, quantity } from "./quantity.js";

/** @import {Command, Rule} from "./types.js" */

/** @param {Rule} rule */
export const ruleSource = (rule) => (rule.file ? `${rule.file.split("/").pop()}:${rule.line}` : "");

/** What was sent. @param {Command} c */
export function sent(c) {
  if (c.point === "production_limit") return c.sent === null ? "released" : c.unlimited ? "no limit" : `at most ${quantity(c.sent, "W")}`;
  if (c.sent !== null) return directed(c.point, c.sent, c.unit ?? "");
  return c.action ? "run" : "own mode";
}

/** What the rule asked for, and of what if that is not the control itself. @param {Command} c */
export function asked(c) {
  if (c.asked === null || !c.target) return "nothing";
  const of = { "site.grid_power": "grid ", "site.dispatch_power": "site " }[c.target];
  return (of ?? "") + directed(c.target, c.asked, of || c.target.endsWith(".dispatch_power") ? "W" : (c.unit ?? ""));
}

/** A cause is a thing, such as "max_power", or a fact, such as "bms is offline". @param {string} cause @param {string} beforeThing */
function because(cause, beforeThing) {
  const isFact = /^[^,"]* (is|are|was|has|have|does|gives|reports|forbids|allows|asks|wants|shows|follows|cannot|must|may)\b/.test(cause);
  return `${isFact ? "because" : beforeThing} ${cause}`;
}

/** "a", "a and b" or "a, b and c" @param {string[]} words */
const listed = (words) => new Intl.ListFormat("en-GB").format(words);

/** What came between the rule and the device, in sentences. @param {Command} c */
export function restraints(c) {
  return [
    c.taken_over_for && `The guard has taken the inverter out of its own mode, ${because(c.taken_over_for, "because of")}.`,
    c.limited_by !== c.taken_over_for && c.limited_by && `It is limited ${because(c.limited_by, "by")}.`,
    c.held_by && `It stays as it is for now, ${because(c.held_by, "because of")}.`,
  ].filter((line) => typeof line === "string" && line !== "").map(String);
}

/** Keeps each number on one line with its unit. @param {string} text */
const unbroken = (text) => text.replace(/(\d) (?=([kM]?(W|Wh|var|VA)|[%VA]|°C|Hz)(\W|$))/g, "$1\u00a0");

/** Who is in charge, and what they ask. @param {Command} c */
function inCharge(c) {
  const name = h("strong.rule", {}, c.rule.name);
  const request = asked(c).replace(/^(grid |site )?(charge|discharge|import|export) /, "$1$2 of ").replace(/^site /, "a total ");
  const asks = c.action ? "runs this" : c.asked === null ? "is in charge" : `asks for ${request.replace(/^grid (\d)/, "a grid power of $1").replace(/^(grid|charge|discharge) /, "a $1 ")}`;
  if (c.rule.policy) return ["The rule ", name, " ", h("span.source", {}, ruleSource(c.rule)), unbroken(` ${asks}.`)];
  if (c.rule.name === "fallback") return ["No rule sets this, so it has its ", name, "."];
  if (c.rule.name === "curtailment") return ["No rule sets this, so ", name, " leaves PV all the room that there is."];
  return ["An operator's ", name, unbroken(` ${asks}.`)];
}

/** The rule in charge, what it read, whom it beat and what held it back. @param {Command} c */
export function reason(c) {
  // A parameter's name is one word. Points and functions have a dot or brackets.
  const params = (c.read ?? []).filter((r) => /^\w+$/.test(r.name));
  const seen = (c.read ?? []).filter((r) => !params.includes(r));
  const grounds = [
    seen.length && `It sees that ${listed(seen.map((r) => `${r.name} is ${quantity(r.value, r.unit)}`))}.`,
    params.length && `It works with ${listed(params.map((r) => `“${r.name}” at ${quantity(r.value, r.unit)}`))}.`,
    c.beat?.length && `It has priority over ${listed(c.beat.map((rule) => `“${rule.name}”`))}.`,
  ].filter(Boolean);
  return h("div.reason", {},
    h("p", {}, inCharge(c), " ", h("span.hint", {}, unbroken(grounds.join(" ")))),
    restraints(c).map((line) => h("p.restraint", {}, line)));
}
