/** What the viewer's routes and its page say to each other. A user's values travel as JSON text of bounded size. */

import type { GraphDescription } from "../../formats/index.js";
import type { RunStatus } from "../../journal/index.js";
import type { SpanRecord, Trace } from "../../telemetry/index.js";

export interface RunEntry {
  readonly id: string;
  readonly name: string;
  readonly status: RunStatus;
  /** When it first began, in milliseconds since 1970. */
  readonly time: number;
  /** The microseconds that its finished traces took in all. */
  readonly duration: number | undefined;
  readonly traces: number;
  /** When the store last changed it. */
  readonly updated: number | undefined;
}

export interface RunList {
  readonly runs: readonly RunEntry[];
  /** How many more match. */
  readonly hasMore: boolean;
  readonly problems: readonly string[];
}

export interface StoredNode {
  readonly path: string;
  readonly results: number;
  readonly status: "ok" | "skipped" | "paused" | "error";
}

export interface StoredResult {
  readonly label: string;
  readonly at: number;
  readonly value: string;
}

export interface StoredRun {
  readonly status: RunStatus;
  readonly thread: string | undefined;
  readonly input: string | undefined;
  readonly output: string | undefined;
  readonly state: string | undefined;
  readonly error: { readonly code: string; readonly message: string; readonly node?: string } | undefined;
  readonly interrupts: readonly { readonly id: string; readonly value: string; readonly isBreakpoint: boolean }[];
  readonly nodes: readonly StoredNode[];
}

export interface RunDetail {
  readonly id: string;
  readonly graph: GraphDescription;
  /** Oldest first. */
  readonly traces: readonly Omit<Trace, "graph">[];
  readonly stored: StoredRun | undefined;
  /** What sending an answer does. */
  readonly answering: "resumes" | "gives a command" | "nothing";
}

export interface SpanQuery {
  readonly trace: string;
  /** The highest id that the page has. */
  readonly after: number;
  /** The ids of the spans that it has as running. */
  readonly open: readonly number[];
}

/** Inputs and outputs are left out, and fetched for one span at a time. */
export interface SpanPage {
  readonly spans: readonly SpanRecord[];
  readonly hasMore: boolean;
  /** The server's clock, in milliseconds since 1970. */
  readonly now: number;
}

export type SpanValues = Pick<SpanRecord, "input" | "output">;
