/** `--progress`: a line on stderr for each of a run's events. */

import type { RunEvent, Sink } from "../index.js";
import { stringify } from "../support/documents/stringify.js";
import { say } from "./output.js";

const LONGEST_DETAIL = 200;

function lineOf(event: RunEvent): string {
  if (event.type === "missed") return `(${event.count} events were dropped)`;
  const place = event.item.length > 0 ? `${event.node}@${event.item.join(".")}` : event.node;
  if (event.type === "node") return `${place} ${event.phase}${event.error ? `: ${event.error.message}` : ""}`;
  const detail = stringify(event.type === "custom" ? event.data : event.type === "tokens" ? event.text : null);
  return `${place} ${event.type}: ${detail.length > LONGEST_DETAIL ? `${detail.slice(0, LONGEST_DETAIL)}...` : detail}`;
}

export function progressSink(): Sink {
  const start = performance.now();
  return {
    kinds: ["node", "custom", "tokens"],
    write: (event) => say(`${((performance.now() - start) / 1000).toFixed(3).padStart(8)}s ${lineOf(event)}`),
  };
}
