/** Turns what one start or resume gives into its record's events and result. */
import type { Outcome, RunEvent } from "../index.js";
import type { Censor } from "./censor.js";
import type { RunRecord } from "./record.js";
import type { Observer } from "./runner.js";

/** Where a live run's items and events go. Its items are not kept. */
export interface Outlet {
  event(type: string, json: string): void;
  item(item: unknown): unknown;
}

const MOST_OUTPUT_CHARACTERS = 16 * 2 ** 20;

export class Follower implements Observer {
  private readonly record: RunRecord;
  private readonly censor: Censor;
  private readonly outlet: Outlet | undefined;
  private readonly items: string[] = [];
  private seen = 0;
  private size = 0;

  constructor(record: RunRecord, censor: Censor, outlet?: Outlet) {
    this.record = record;
    this.censor = censor;
    this.outlet = outlet;
  }

  event(event: RunEvent): void {
    let { type } = event;
    let json: string;
    try {
      json = this.censor.json(
        event.type === "node" && event.error ? { ...event, error: this.censor.error(event.error) } : event,
      );
    } catch {
      type = "missed";
      json = '{"type":"missed","count":1}';
    }
    this.tell(type, json);
    this.outlet?.event(type, json);
  }

  item(item: unknown): unknown {
    if (this.outlet !== undefined) return this.outlet.item(item);
    const json = this.censor.json(item);
    this.size += json.length;
    if (this.size <= MOST_OUTPUT_CHARACTERS) this.items.push(json);
    if (++this.seen <= this.record.itemsTold) return;
    this.record.itemsTold = this.seen;
    return this.tell("item", `{"type":"item","item":${json}}`);
  }

  resultOf(outcome: Outcome<unknown>, yields: boolean): string {
    const { censor } = this;
    if (outcome.status === "cancelled") return "";
    if (outcome.status === "paused") return `,"interrupts":${censor.json(outcome.interrupts)}`;
    if (outcome.status === "failed") return `,"error":${JSON.stringify(censor.error(outcome.error))}`;
    if (!yields) return `,"output":${censor.json(outcome.output)}`;
    if (this.outlet !== undefined) return "";
    return `,"output":[${this.items.join()}]${this.size > MOST_OUTPUT_CHARACTERS ? ',"truncated":true' : ""}`;
  }

  private tell(type: string, json: string): void {
    const { record } = this;
    // Not before the first event, so that a resume that is refused leaves the run as it was.
    record.reopen();
    record.events.push(type, json);
    record.onBegin?.();
    record.onBegin = undefined;
  }
}
