/**
 * Where a stream's items go. An item that is refused stays in its frame,
 * so it counts against the generator's window and can still be cancelled.
 */
import type { Step } from "../plan/plan.js";
import { type Frame, State } from "./frame.js";
import { proceed, reportToCloser, settle } from "./settle.js";

export abstract class Outlet {
  /** The frame whose item was refused. Items are offered in order, so there is at most one. */
  holder: Frame | undefined = undefined;
  /** A stream to resume once the backlog has been read. */
  sleeper: { resume(): void } | undefined = undefined;
  private heldStep: Step | undefined = undefined;

  /** Takes an item, or says that it cannot yet. */
  protected abstract accept(item: unknown): boolean;

  /** Takes an item that has no frame to wait in, if it can. */
  deposit(item: unknown): boolean {
    return this.accept(item);
  }

  /** How many deposited items are unread. */
  get backlog(): number {
    return 0;
  }

  dropBacklog(): void {}

  offer(frame: Frame, step: Step, item: unknown): Step | undefined {
    if (this.accept(item)) return settleOffer(frame, step);
    frame.values[step.slot] = item;
    frame.states[step.slot] = State.Running;
    this.holder = frame;
    this.heldStep = step;
    return undefined;
  }

  /** Gives the refused item and lets its frame go on. */
  protected takeHeld(): unknown {
    const frame = this.holder!;
    const step = this.heldStep!;
    const item = frame.values[step.slot];
    this.holder = undefined;
    proceed(frame, settleOffer(frame, step));
    return item;
  }
}

/** An outlet that takes everything at once. */
export class ArrayOutlet extends Outlet {
  readonly items: unknown[] = [];

  protected accept(item: unknown): boolean {
    this.items.push(item);
    return true;
  }
}

export function outletOf(frame: Frame, offer: Step): Outlet {
  if (offer.partner === undefined) return frame.call.outlet!;
  return frame.stream!.frame.values[offer.partner.partner!.slot] as Outlet;
}

export function settleOffer(frame: Frame, offer: Step): Step | undefined {
  if (offer.partner !== undefined) reportToCloser(frame, offer.partner);
  return settle(frame, offer, undefined);
}
