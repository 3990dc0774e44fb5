/** All that a trace knows of one call of a node. */
import { amount, type Call } from "../analysis/calls.js";
import { addUsage, noUsage } from "../analysis/totals.js";
import type { SpanValues } from "../protocol.js";
import { ask } from "./api.js";
import { type Child, html, setChildren } from "./dom.js";
import { badge, block, count, duration, joined, usageText, valueBlock } from "./format.js";

const MOST_PARTS = 50;
const NO_VALUES = "No values were recorded. Trace with values: true, or --trace-values.";

export function valuesOf(run: string, { trace, span }: Call): Promise<SpanValues> {
  return ask("values", { id: run, trace: trace.id, span: String(span.id) });
}

/** Such as "item 3" or "step 2". */
export function labelOf(call: Call): string {
  const items: number[] = [];
  for (let outer = call.parent; outer !== undefined; outer = outer.parent)
    if (outer.span.kind === "item") items.unshift(outer.span.index ?? 0);
  const { index } = call.span;
  return joined(items.length > 0 && `item ${items.join(".")}`, index !== undefined && `step ${index}`) || "call";
}

export function errorBlock(error: { code: string; message: string } | undefined): Child {
  return error && block("Error", `${error.code}: ${error.message}`, "error");
}

/** Its attempts, workers' visits, model calls and own spans. */
function partsOf({ children }: Call): Call[] {
  return children
    .filter(({ span }) => span.kind !== "node" && span.kind !== "item")
    .flatMap((part) => [part, ...partsOf(part)]);
}

function partLine(run: string, part: Call): HTMLElement {
  const { kind, name, index, status, error, attributes = {} } = part.span;
  const isNumbered = kind === "attempt" || kind === "worker";
  const facts = joined(duration(part.end - part.start), usageText(addUsage(noUsage(), part)), error?.message);
  const line = [badge(status), " ", html("bdi", {}, isNumbered ? `${kind} ${index}` : name), ` · ${facts}`];
  if (isNumbered) return html("li", {}, ...line);
  const body = html("div", { class: "blocks" });
  const more = html("details", {}, html("summary", {}, ...line), body);
  more.addEventListener("toggle", async () => {
    const { input, output } = await valuesOf(run, part).catch((): SpanValues => ({}));
    const settings = valueBlock("Attributes", JSON.stringify(attributes));
    setChildren(body, valueBlock("Input", input), valueBlock("Output", output), settings);
  });
  return html("li", {}, more);
}

export async function callDetails(run: string, call: Call): Promise<Child[]> {
  const { input, output } = await valuesOf(run, call);
  const { attributes = {}, error, status } = call.span;
  const parts = partsOf(call);
  const facts = joined(
    `${duration(call.end - call.start)} from ${duration(call.start)}`,
    amount(call, "queued_us") > 0 && `queued ${duration(amount(call, "queued_us"))}`,
    "blocking_us" in attributes && `held the loop ${duration(amount(call, "blocking_us"))}`,
    "placement" in attributes && (attributes.placement === "pool" ? "on the pool" : "inline"),
    amount(call, "bytes_in") > 0 && `copied ${count(amount(call, "bytes_in"), "byte")} in`,
    amount(call, "bytes_out") > 0 && `${count(amount(call, "bytes_out"), "byte")} out`,
    "items" in attributes && count(amount(call, "items"), "item"),
    ...["cached", "replayed", "recovered"].filter((flag) => attributes[flag]),
  );
  const lines = parts.slice(0, MOST_PARTS).map((part) => partLine(run, part));
  if (parts.length > MOST_PARTS) lines.push(html("li", {}, `and ${count(parts.length - MOST_PARTS, "other")}`));
  return [
    html("p", { class: "facts" }, badge(status), ` ${facts}`),
    errorBlock(error),
    lines.length > 0 && html("ul", { class: "parts" }, ...lines),
    html("div", { class: "blocks" }, valueBlock("Input", input), valueBlock("Output", output)),
    (input ?? output) === undefined && status !== "skipped" && html("p", { class: "note" }, NO_VALUES),
  ];
}
