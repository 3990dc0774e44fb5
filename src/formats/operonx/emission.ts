/**
 * What passes along the edges of an imported graph, and the rule for starting an op.
 *
 * Operonx counts arrivals, and an op whose count is never reached just does not run. Here every node settles, and
 * says in its emission whether its edges fired. Emissions are plain data, so the journal can store them.
 */
import { Field } from "../../plan/field.js";
import type { Fields } from "../../support/values.js";

export interface Emission {
  readonly fired: boolean;
  /**
   * When Operonx's first-in, first-out queue would have reached the op, in rounds, with a fraction for its place
   * in the round. It stands in for the order of arrival wherever that decides a result, so that real timing does not.
   */
  readonly time: number;
  readonly outputs: Fields | undefined;
  /** What refs can read that the op did not return: its `error`, and its inputs. */
  readonly extras: Fields | undefined;
}

/** A node's input: the emissions that it reads. A node that was skipped gives `undefined`. */
export type Slots = readonly (Emission | undefined)[];

/** The rounds that an op with a task of its own takes: more than any chain of synchronous ops. */
export const ASYNC_ROUNDS = 2 ** 20;
export const NEVER = -1;
export const IDLE: Emission = Object.freeze({ fired: false, time: NEVER, outputs: undefined, extras: undefined });
export const BRANCH_TARGET = "__branch_target__";

export function emitted(time: number, outputs: Fields, extras?: Fields): Emission {
  return { fired: true, time, outputs, extras };
}

/** Reads one field, and never from a prototype. */
export function getter(name: string): (fields: Fields) => unknown {
  if (name in Object.prototype) return (fields) => (Object.hasOwn(fields, name) ? fields[name] : undefined);
  const field = new Field(name);
  return (fields) => field.get(fields);
}

export interface GateEdge {
  readonly slot: number;
  /** Whether the op at its start can choose a single successor. */
  readonly routed: boolean;
  /** The rounds that the op at its end takes, plus this edge's place in a round. */
  readonly takes: number;
}

/** Gives the time of the op, or `NEVER` if too few of its edges fired. */
export type Gate = (slots: Slots) => number;

export function compileGate(name: string, edges: readonly GateEdge[], needed: number): Gate {
  const arrival = (slots: Slots, { slot, routed, takes }: GateEdge): number => {
    const emission = slots[slot];
    if (emission === undefined || !emission.fired) return NEVER;
    const target = routed ? emission.outputs![BRANCH_TARGET] : undefined;
    return target && target !== name ? NEVER : Math.floor(emission.time) + takes;
  };
  const [only] = edges as [GateEdge];
  if (edges.length === 1) return (slots) => arrival(slots, only);
  return (slots) => {
    let fired = 0;
    let earliest = Infinity;
    let latest = NEVER;
    for (let index = 0; index < edges.length; index++) {
      const time = arrival(slots, edges[index]!);
      if (time === NEVER) continue;
      fired++;
      earliest = Math.min(earliest, time);
      latest = Math.max(latest, time);
    }
    if (fired < needed) return NEVER;
    if (fired === needed) return latest;
    if (needed === 1) return earliest;
    const times = edges.map((edge) => arrival(slots, edge)).filter((time) => time !== NEVER);
    return times.sort((left, right) => left - right)[needed - 1]!;
  };
}
