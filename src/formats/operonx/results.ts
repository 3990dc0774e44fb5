/** Turns what a graph's ops sent to its outputs into the shapes that Operonx's Python engine gives. */

import type { OpBody } from "../../graph/definition.js";
import { messageOf } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import { copy, type Fields } from "../../support/values.js";
import { type Warn, warnOfFailure } from "./bodies.js";
import { type Emission, emitted, getter, IDLE } from "./emission.js";
import { compileUntil } from "./python/until.js";
import { initialValue, type OpSpec } from "./spec.js";

/**
 * Says what is in the row that one context hands to the end of its graph: the emission that opened the context, one
 * for each of `writers`, and then an array of rows for each of `streams`.
 */
export interface RowShape {
  readonly writers: readonly (readonly (readonly [output: string, variable: string])[])[];
  readonly streams: readonly RowShape[];
}

type Row = readonly unknown[];
type Write = (variable: string, value: unknown) => void;

/** The emission of a nested graph with streams. It fires only where it stands in for the items. */
export interface Batch extends Emission {
  readonly items?: readonly Fields[];
}

interface LoopState extends Emission {
  readonly passes: number;
  readonly done: boolean;
  /** Only the first pass's writes are published, and only its items are emitted. */
  readonly first: Row;
}

/** Reports a row's own writes, in order of arrival. */
function writesOf({ writers }: RowShape): (row: Row, write: Write) => void {
  const sends = writers.map((pairs) => pairs.map(([output, variable]) => ({ output, variable, get: getter(output) })));
  const declared = writers.map((_, index) => index);
  const overlap = new Set(writers.flat().map(([, variable]) => variable)).size < writers.flat().length;
  const timeOf = (row: Row, index: number): number => ((row[index + 1] as Emission | undefined) ?? IDLE).time;
  return (row, write) => {
    for (const index of overlap ? declared.toSorted((a, b) => timeOf(row, a) - timeOf(row, b)) : declared) {
      const outputs = (row[index + 1] as Emission | undefined)?.outputs;
      if (outputs === undefined) continue;
      for (const { output, variable, get } of sends[index]!) {
        const value = get(outputs);
        if (value !== undefined || Object.hasOwn(outputs, output)) write(variable, value ?? null);
      }
    }
  };
}

type Visit = (row: Row, writes: (row: Row, write: Write) => void) => void;

/** Visits the row of every item below a row, in item order. */
function itemsOf(shape: RowShape): (row: Row, visit: Visit) => void {
  const streams = shape.streams.map((inner) => ({ writes: writesOf(inner), items: itemsOf(inner) }));
  return (row, visit) => {
    streams.forEach(({ writes, items }, index) => {
      for (const item of (row[1 + shape.writers.length + index] as Row[] | undefined) ?? []) {
        visit(item, writes);
        items(item, visit);
      }
    });
  };
}

/** The root's first node: the caller's value for each variable, or else its literal or default. */
export function rootInputs(root: OpSpec): OpBody {
  const variables = [...new Set([...root.inputs.keys(), ...root.outputs.keys()])].map((name) => ({
    name,
    get: getter(name),
    initial: initialValue(root, name),
  }));
  return (input: Fields | null | undefined) => {
    // Hand-written graphs may read inputs that they do not declare.
    const values: Fields = { ...input };
    for (const { name, get, initial } of variables) {
      if (initial !== undefined && get(values) === undefined) values[name] = copy(initial);
    }
    return emitted(0, values);
  };
}

export class Results {
  private readonly op: OpSpec;
  private readonly outputs: readonly { name: string; get: (fields: Fields) => unknown; initial: unknown }[];
  private readonly writes: (row: Row, write: Write) => void;
  private readonly items: (row: Row, visit: Visit) => void;

  constructor(op: OpSpec, shape: RowShape, written: Iterable<string>) {
    this.op = op;
    const names = [...new Set([...op.outputs.keys(), ...written])];
    this.outputs = names.map((name) => ({ name, get: getter(name), initial: initialValue(op, name) }));
    this.writes = writesOf(shape);
    this.items = itemsOf(shape);
  }

  /** Every output: what `row` wrote, or else what the variable held at the `start`. */
  private outputsOf(start: Emission, row?: Row, writes = this.writes): Fields {
    const values: Fields = {};
    for (const { name, get, initial } of this.outputs) {
      const value = get(start.outputs!);
      values[name] = value === undefined ? (copy(initial) ?? null) : value;
    }
    if (row === undefined) return values;
    writes(row, (variable, value) => {
      values[variable] = value;
    });
    return values;
  }

  /** No value leaves the key out, one is given bare, and several make a list. */
  private publish(row: Row, last?: Fields): Fields {
    const published = new Map<string, unknown[]>();
    const write: Write = (variable, value) => void obtain(published, variable, () => []).push(value);
    this.writes(row, write);
    this.items(row, (item, writes) => writes(item, write));
    for (const [variable, value] of Object.entries(last ?? {})) write(variable, value);
    const result: Fields = {};
    for (const [variable, values] of published) result[variable] = values.length === 1 ? values[0] : values;
    return result;
  }

  /** A graph whose only streams are in the graphs nested in it emits once if those had no items. */
  private batch(row: Row, hasGenerators: boolean, last: Fields): Batch {
    const start = row[0] as Emission;
    const items: Fields[] = [];
    this.items(row, (item, writes) => items.push(this.outputsOf(start, item, writes)));
    const kept = items.filter((item) => Object.values(item).some((value) => value !== null));
    return items.length > 0 || hasGenerators ? { ...IDLE, time: start.time, items: kept } : emitted(start.time, last);
  }

  /** The body of the graph's last node, which reads the top row, or for a loop its last state. */
  ending(kind: "root" | "single" | "generators" | "nested streams"): OpBody {
    const end = (row: Row, last?: Fields): unknown => {
      if (kind === "root") return this.publish(row, last);
      const start = row[0] as Emission;
      const outputs = last ?? this.outputsOf(start, row);
      if (kind === "single") return emitted(start.time, outputs, start.extras);
      return this.batch(row, kind === "generators", outputs);
    };
    if (this.op.graph!.loop === undefined) return (row: Row) => end(row);
    return (state: LoopState) =>
      state.fired ? end(state.first, state.passes > 1 ? this.outputsOf(state) : undefined) : IDLE;
  }

  /** The body of a pass's last node. Without `warn`, an `until` that cannot be evaluated fails the run. */
  nextState(warn: Warn | undefined): OpBody {
    const { until, max } = this.op.graph!.loop!;
    const path = `${this.op.path}${this.op.path && "."}loop_config.until`;
    const names = this.outputs.map(({ name }) => name);
    const holds = until === undefined ? () => false : compileUntil(until, names, path);
    return (row: Row): LoopState => {
      const start = row[0] as Emission & Partial<LoopState>;
      const outputs = this.outputsOf(start, row);
      const passes = (start.passes ?? 0) + 1;
      let done = true;
      let fired = true;
      try {
        done = holds(outputs) || passes >= max;
      } catch (error) {
        const message = `Its "until" could not be evaluated: ${messageOf(error)}`;
        if (warn === undefined) throw new Error(message, { cause: error });
        warnOfFailure(warn, this.op.fullName, message);
        fired = false;
      }
      const variables = { ...start.outputs, ...outputs };
      return {
        fired,
        time: start.time,
        outputs: variables,
        extras: undefined,
        passes,
        done,
        first: start.first ?? row,
      };
    };
  }
}

/** Streams on from a nested graph. */
export function* unbatch(batch: Batch): Generator<Emission> {
  for (const item of batch.items ?? []) yield emitted(batch.time, item);
}
