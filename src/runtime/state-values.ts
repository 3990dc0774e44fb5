/** One run's channels. Writes go through reducers, and nothing that a node can reach is ever changed. */
import { describe, messageOf, NodeFailure, quoted } from "../errors.js";
import type { ChannelPlan, StatePlan } from "../plan/state-plan.js";
import { isOpen, seal } from "../seal.js";
import { copy, type Fields, isPlain, unshare } from "../values.js";

/** One reader's own state. Each open value is copied when it is first read. */
export function privateView(state: Fields, hasOpen: boolean): Fields {
  const view = { ...state };
  if (!hasOpen) return view;
  for (const key in view) {
    if (!isOpen(state[key])) continue;
    const keep = (value: unknown): unknown => Object.defineProperty(view, key, { value, writable: true })[key];
    Object.defineProperty(view, key, { get: () => keep(unshare(state[key])), set: keep });
  }
  return view;
}

/** Seals only the new items, so that a step's cost hardly grows with the list. */
function grow({ reducers }: ChannelPlan, list: unknown[], write: unknown, hasOpen: boolean): unknown {
  const longer = reducers[0]!(list, write) as unknown[];
  let open = hasOpen && !Object.isFrozen(list);
  for (let at = list.length; at < longer.length; at++) {
    longer[at] = seal(longer[at]);
    open ||= isOpen(longer[at]);
  }
  return open ? longer : Object.freeze(longer);
}

export class StateValues {
  /** Whether some value has held a typed array. */
  hasOpen: boolean;
  /** The channels written to since the last `endStep`. */
  changed: string[] = [];
  /** Kept only when something will read them. */
  versions: Record<string, number> | undefined;
  private readonly values: Fields;
  private readonly plan: StatePlan;

  constructor(plan: StatePlan, versioned: boolean) {
    this.plan = plan;
    this.versions = versioned ? {} : undefined;
    this.values = { ...plan.initial };
    this.hasOpen = plan.startsOpen;
    if (versioned) for (const name in plan.initial) this.versions![name] = 0;
  }

  private channel(name: string): ChannelPlan {
    const channel = this.plan.channels.get(name);
    if (channel !== undefined) return channel;
    const known = `The channels of "${this.plan.name}" are ${quoted(this.plan.channels.keys()) || "none"}.`;
    throw new NodeFailure("UNKNOWN_CHANNEL", `There is no channel "${name}" to write to. ${known}`);
  }

  private put(channel: ChannelPlan, sealed: unknown): void {
    channel.field.set(this.values, sealed);
    if (typeof sealed === "object") this.hasOpen ||= isOpen(sealed);
  }

  /** Takes values as they are, without their reducers, and gives them sealed. `sealed` may hold them already. */
  load(values: Fields, sealed?: Fields, versions?: Readonly<Record<string, number>>): Fields {
    const loaded: Fields = {};
    for (const name in values) {
      const channel = this.channel(name);
      // A parent's channel that has no value yet does not displace a subgraph's first value.
      if (values[name] === undefined && versions === undefined) continue;
      loaded[name] = seal(values[name], sealed?.[name]);
      this.put(channel, loaded[name]);
      if (this.versions) this.versions[name] = versions?.[name] ?? 0;
    }
    return loaded;
  }

  write(name: string, write: unknown): void {
    const channel = this.channel(name);
    if (write === undefined && !channel.replaces) return;
    const { reducers } = channel;
    const before = channel.field.get(this.values);
    try {
      if (channel.onlyGrows) this.put(channel, grow(channel, before as unknown[], write, this.hasOpen));
      else {
        let value = channel.replaces || !isOpen(before) ? before : unshare(before);
        for (let at = 0; at < reducers.length; at++) value = reducers[at]!(value, write);
        this.put(channel, seal(value, before));
      }
    } catch (error) {
      const code = error instanceof NodeFailure ? error.code : "OP_FAILED";
      throw new NodeFailure(code, `The channel "${name}" could not take a write: ${messageOf(error)}`, error);
    }
    if (this.versions === undefined || this.changed.includes(name)) return;
    this.changed.push(name);
    this.versions[name]!++;
  }

  /** Gives the state, which only Millrace's own code may hold. Freezing it would cost a fifth of a super-step. */
  endStep(): Fields {
    if (this.versions !== undefined) this.changed = [];
    return { ...this.values };
  }

  /** The state for the caller to keep. */
  thaw(): Fields {
    const values = { ...this.values };
    for (const name in values) if (typeof values[name] === "object") values[name] = copy(values[name]);
    return values;
  }
}

export function requireUpdate(update: unknown, what: "input" | "update"): Fields {
  if (isPlain(update)) return update;
  const code = what === "input" ? "INVALID_INPUT" : "INVALID_OUTPUT";
  throw new NodeFailure(code, `Its ${what} must be an object with channels as its keys, not ${describe(update)}.`);
}
