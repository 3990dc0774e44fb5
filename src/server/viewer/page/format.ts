/** Puts numbers, states and values into words. */
import type { Usage } from "../analysis/totals.js";
import { html } from "./dom.js";

/** Each state has a sign, so that none is told by its colour alone. */
const STATES: Readonly<Record<string, readonly [sign: string, word: string]>> = {
  ok: ["✓", "done"],
  done: ["✓", "done"],
  error: ["✕", "failed"],
  failed: ["✕", "failed"],
  running: ["●", "running"],
  paused: ["‖", "paused"],
  cancelled: ["⊘", "cancelled"],
  skipped: ["–", "skipped"],
};
const NUMBER = new Intl.NumberFormat("en");
const CLOCK = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });
const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });
const DAY = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric" });

export const signOf = (status: string): string => STATES[status]?.[0] ?? "○";
export const wordFor = (status: string): string => STATES[status]?.[1] ?? "not run";
export const number = (value: number): string => NUMBER.format(value);
export const count = (value: number, noun: string, plural = `${noun}s`): string =>
  `${number(value)} ${value === 1 ? noun : plural}`;
export const date = (ms: number): string => (Math.abs(ms) < 8e15 ? CLOCK.format(ms) : "");
export const joined = (...parts: (string | false | undefined)[]): string => parts.filter(Boolean).join(" · ");

export function briefDate(ms: number): string {
  if (!(Math.abs(ms) < 8e15)) return "";
  return (new Date(ms).toDateString() === new Date().toDateString() ? TIME : DAY).format(ms);
}

export function badge(status: string): HTMLElement {
  const sign = html("span", { "aria-hidden": true }, `${signOf(status)} `);
  return html("span", { class: "badge", "data-state": wordFor(status) }, sign, wordFor(status));
}

export function duration(us: number, digits = 3): string {
  const units = [
    [3600e6, "h"],
    [60e6, "min"],
    [1e6, "s"],
    [1e3, "ms"],
  ] as const;
  const unit = units.find(([size]) => us >= size);
  return unit === undefined ? `${Math.round(us)} µs` : `${Number((us / unit[0]).toPrecision(digits))} ${unit[1]}`;
}

/** A price has no currency: it is in that of the resource's `cost_per_…` fields. */
export function usageText({ inputTokens, outputTokens, cost }: Usage): string {
  return joined(
    inputTokens + outputTokens > 0 && `${number(inputTokens)} tokens in, ${number(outputTokens)} out`,
    cost !== undefined && `cost ${Number(cost.toPrecision(4))}`,
  );
}

export function parsed(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return json;
  }
}

/** Indented, except that whatever fits on a line stays on one. */
export function pretty(value: unknown, indent = ""): string {
  const flat = JSON.stringify(value, null, 1)?.replace(/\n */g, " ") ?? "null";
  if (typeof value !== "object" || value === null || flat.length <= 48) return flat;
  const inner = `${indent}  `;
  const isList = Array.isArray(value);
  const members = Object.entries(value).map(
    ([key, member]) => inner + (isList ? "" : `${JSON.stringify(key)}: `) + pretty(member, inner),
  );
  return `${isList ? "[" : "{"}\n${members.join(",\n")}\n${indent}${isList ? "]" : "}"}`;
}

/** It can take the focus, so that a long one can be scrolled by keyboard. */
export function block(title: string, text: string, kind = ""): HTMLElement {
  const body = html("pre", { tabindex: 0, role: "group", "aria-label": title }, text);
  return html("div", { class: `block ${kind}` }, html("h3", {}, title), body);
}

export function valueBlock(title: string, json: string | undefined): HTMLElement | undefined {
  return json === undefined ? undefined : block(title, pretty(parsed(json)));
}
