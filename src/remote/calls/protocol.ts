/**
 * What a caller and a worker say to each other. The broker delivers the job; the rest goes between their two inboxes.
 *
 *   caller ── job ──▶ worker ── started, then items, events, spans and pings, then done or failed ──▶ caller
 *
 * Each side numbers its letters, so one that is lost shows as a gap, and the call is then sent again.
 */
import type { Attributes, Placement } from "../../graph/types.js";
import type { Thrown } from "../../journal/thrown.js";
import type { EventKind, RunEvent } from "../../runtime/events.js";
import type { Fingerprint } from "./fingerprint.js";
import type { Parcel } from "./parcels.js";

export interface CallJob {
  readonly replyTo: string;
  readonly op: string;
  readonly fingerprint: Fingerprint;
  readonly runId: string;
  readonly node: string;
  readonly item: readonly number[];
  readonly isStateNode: boolean;
  readonly placement: Placement;
  /** A string, since JSON has no Infinity. */
  readonly maxSteps: string | undefined;
  /** The events that the caller's run has a use for. */
  readonly kinds: readonly EventKind[];
  readonly isTraced: boolean;
  /** How many items the worker may send before it is asked for more. */
  readonly window: number;
  /** How many more times the call may be started. */
  readonly deliveries: number;
  readonly given: Parcel;
}

export interface Given {
  readonly input: unknown;
  readonly yielded: readonly unknown[];
}

export type Settled = { readonly value: unknown } | { readonly thrown: Thrown };

export type Report =
  | { readonly type: "started"; readonly worker: string }
  | { readonly type: "ping" | "spent" }
  | { readonly type: "item"; readonly item: unknown }
  | { readonly type: "event"; readonly event: RunEvent; readonly error: Thrown | undefined }
  | { readonly type: "span"; readonly id: number; readonly name: string; readonly attributes?: Attributes }
  | { readonly type: "spanEnd"; readonly id: number; readonly attributes?: Attributes; readonly error?: Thrown }
  | { readonly type: "once"; readonly id: number; readonly key: string }
  | { readonly type: "effect"; readonly id: number; readonly settled: Settled }
  | { readonly type: "done"; readonly result: unknown; readonly skipped: boolean }
  | { readonly type: "failed"; readonly error: Thrown };

export type Order =
  | { readonly type: "more"; readonly upTo: number }
  /** Without `settled`, the worker is to perform the effect. */
  | { readonly type: "once"; readonly id: number; readonly settled?: Settled };

export interface Letter {
  /** `"gone"` is from a caller to itself, and comes after whatever a worker said before the job left the broker. */
  readonly kind: "report" | "order" | "cancel" | "gone";
  readonly job: string;
  /** Names one worker's turn at the job. */
  readonly delivery: string;
  readonly from: string;
  readonly seq: number;
  readonly parcel?: Parcel;
  /** Why the store would not take the parcel. */
  readonly problem?: string;
}

/** The flag that a caller keeps up while it has calls out. */
export function presenceOf(address: string): string {
  return `present:${address}`;
}

/** The flag that a queue's workers keep up. */
export function serviceOf(queue: string): string {
  return `served:${queue}`;
}
