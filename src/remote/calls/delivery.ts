/** The worker's side of one delivery of a call, from the job's arrival to its last letter. */

import { flattenThrown, reviveThrown } from "../../journal/thrown.js";
import type { Step } from "../../plan/plan.js";
import type { Frame } from "../../runtime/frame.js";
import { Outlet } from "../../runtime/outlet.js";
import type { Ending } from "../../runtime/run.js";
import { MillraceError, messageOf, NodeFailure } from "../../support/errors.js";
import type { Catalog } from "./catalog.js";
import { type Correspondent, Exchange } from "./exchange.js";
import type { CallJob, Given, Letter, Order, Report, Settled } from "./protocol.js";
import { ServedRun, type Server } from "./served-run.js";
import type { Station } from "./station.js";

/** Sends items while the caller has room. One that must wait stays in its frame, which holds its generator back. */
class Outbox extends Outlet {
  private readonly server: Server;
  private sent = 0;
  private allowed: number;
  private takeBack: (() => void) | undefined;

  constructor(server: Server) {
    super();
    this.server = server;
    this.allowed = server.job.window;
  }

  protected accept(item: unknown): boolean {
    if (this.sent >= this.allowed) return false;
    this.sent++;
    this.server.report({ type: "item", item });
    return true;
  }

  override offer(frame: Frame, step: Step, item: unknown): Step | undefined {
    // What would make room at the caller may be a call that needs this very slot.
    if (this.sent >= this.allowed) this.takeBack ??= this.server.lendSlot();
    return super.offer(frame, step, item);
  }

  allow(upTo: number): void {
    this.allowed = Math.max(this.allowed, upTo);
    if (this.sent >= this.allowed) return;
    this.takeBack?.();
    this.takeBack = undefined;
    if (this.holder !== undefined) this.accept(this.takeHeld());
  }
}

export class Delivery implements Server, Correspondent<Order> {
  readonly job: CallJob;
  readonly outlet: Outbox;
  /** Resolves once the op has stopped and its last letter has gone. */
  readonly over: Promise<unknown>;
  private readonly station: Station;
  private readonly exchange: Exchange<Report, Order>;
  private readonly onLoan: () => void;
  private readonly effects = new Map<number, (settled: Settled | undefined) => void>();
  private effectCount = 0;
  private loans = 0;
  private run: ServedRun | undefined;
  private isOver = false;
  private resolve!: (last: Promise<unknown>) => void;

  constructor(station: Station, address: Pick<Letter, "job" | "delivery">, job: CallJob, onLoan: () => void) {
    this.station = station;
    this.job = job;
    this.onLoan = onLoan;
    this.outlet = new Outbox(this);
    this.exchange = new Exchange(station, "report", { ...address, from: job.replyTo }, this);
    this.over = new Promise((resolve) => {
      this.resolve = resolve;
    });
  }

  get holdsSlot(): boolean {
    return this.loans === 0;
  }

  /** `count` is how often the broker has handed out this job. */
  async start(catalog: Catalog, worker: string, count: number): Promise<void> {
    const { station, job } = this;
    if (count > job.deliveries) return this.finish({ type: "spent" });
    try {
      // The caller must know of a delivery that goes on to kill this process.
      await this.exchange.send({ type: "started", worker });
      const op = catalog.find(job);
      const given = (await station.parcels.open(job.given, true)) as Given;
      if (this.isOver) return;
      this.run = new ServedRun(station.host, op, given, this);
      this.run.start();
    } catch (error) {
      this.fail(error);
    }
  }

  report(report: Report): void {
    this.exchange.send(report);
  }

  receive(letter: Letter): void {
    if (letter.kind === "cancel") this.finish();
    else this.exchange.receive(letter);
  }

  read(order: Order): void {
    if (order.type === "once") return this.effects.get(order.id)?.(order.settled);
    this.outlet.allow(order.upTo);
    this.run?.drain();
  }

  once(key: string, effect: () => unknown): Promise<unknown> {
    const id = this.effectCount++;
    const tell = (settled: Settled): void => this.report({ type: "effect", id, settled });
    let own: { readonly error: unknown } | undefined;
    return new Promise((resolve, reject) => {
      const perform = async (): Promise<void> => {
        try {
          tell({ value: await effect() });
        } catch (error) {
          own = { error };
          tell({ thrown: flattenThrown(error) });
        }
      };
      this.effects.set(id, (settled) => {
        if (settled === undefined) return void perform();
        this.effects.delete(id);
        if ("value" in settled) resolve(settled.value);
        else reject(own ? own.error : reviveThrown(settled.thrown));
      });
      this.report({ type: "once", id, key });
    });
  }

  lendSlot(): () => void {
    let isLent = true;
    this.loans++;
    this.onLoan();
    return () => {
      if (isLent) this.loans--;
      isLent = false;
    };
  }

  ended(ending: Ending): void {
    // Only this worker's closing cancels a call that its caller still wants, and the caller then sends it again.
    if (ending.status === "cancelled") return this.finish();
    try {
      if (ending.status !== "done") this.finish({ type: "failed", error: flattenThrown(ending.error) });
      else this.finish({ type: "done", ...(ending.output as { result: unknown; skipped: boolean }) });
    } catch (error) {
      this.fail(error);
    }
  }

  /** A letter that was lost leaves a gap, or the job's end shows it, and the caller sends the call again. */
  broke(error?: unknown): void {
    if (error === undefined) this.finish();
    else this.fail(error);
  }

  private fail(thrown: unknown): void {
    const { node, item } = this.job;
    const code = thrown instanceof NodeFailure || thrown instanceof MillraceError ? thrown.code : "OP_FAILED";
    const message = `Node "${node}" failed${item.length > 0 ? ` at item ${item.join(".")}` : ""}: ${messageOf(thrown)}`;
    this.finish({ type: "failed", error: flattenThrown(new MillraceError(code, message, { node, item })) });
  }

  /** Stops the op, if it is still going. */
  finish(last?: Report): void {
    if (this.isOver) return;
    const sent = last && this.exchange.send(last);
    this.isOver = true;
    this.exchange.close();
    this.run?.cancel();
    const error = new MillraceError("CANCELLED", "The call has ended.");
    for (const settle of this.effects.values()) settle({ thrown: { value: error } });
    this.resolve(Promise.all([sent, this.run?.cleanedUp()]));
  }
}
