/** One run's channels. Writes go through reducers, and nothing that a node can reach is ever changed. */

import { addFields, addItems, requireFields } from "../graph/channels.js";
import type { ChannelPlan, StatePlan } from "../plan/state-plan.js";
import { describe, messageOf, NodeFailure, quoted } from "../support/errors.js";
import { isOpen, seal } from "../support/seal.js";
import { copy, type Fields, isPlain, unshare } from "../support/values.js";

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

/** A built-in channel's own copy of its value, which one super-step's writes go into. */
interface Draft {
  readonly channel: ChannelPlan;
  readonly value: Fields | unknown[];
}

/** Seals only what is new, so that a write's cost does not grow with the value. */
function addTo({ value }: Draft, write: unknown): boolean {
  let open = false;
  if (Array.isArray(value)) {
    const start = value.length;
    addItems(value, write);
    for (let at = start; at < value.length; at++) {
      value[at] = seal(value[at]);
      open ||= isOpen(value[at]);
    }
    return open;
  }
  const added = seal(requireFields(write), value);
  addFields(value, added);
  return isOpen(added);
}

export class StateValues {
  /** Whether some value has held a typed array. */
  hasOpen: boolean;
  /** The channels written to since the last `endStep`. */
  changed: string[] = [];
  /** Kept only when something will read them. */
  versions: Record<string, number> | undefined;
  private drafts: Draft[] | undefined = undefined;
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
      if (channel.builtIn !== undefined) this.hasOpen = addTo(this.draftOf(channel, before), write) || this.hasOpen;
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

  private draftOf(channel: ChannelPlan, before: unknown): Draft {
    this.drafts ??= [];
    for (const draft of this.drafts) if (draft.channel === channel) return draft;
    const isList = channel.builtIn === "append";
    if (isList && !Array.isArray(before)) throw new TypeError(`it holds ${describe(before)}, which is no list`);
    const draft = { channel, value: isList ? Array.from(before as unknown[]) : { ...(before as Fields) } };
    this.drafts.push(draft);
    return draft;
  }

  /** Gives the state, which only Millrace's own code may hold. Freezing it would cost a fifth of a super-step. */
  endStep(): Fields {
    if (this.versions !== undefined) this.changed = [];
    if (this.drafts !== undefined) {
      for (const { channel, value } of this.drafts) {
        channel.field.set(
          this.values,
          this.hasOpen && Object.values(value).some(isOpen) ? value : Object.freeze(value),
        );
      }
      this.drafts = undefined;
    }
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
