/** Builds an op's inputs from the emissions that its node reads. Which those are is decided in `translate.ts`. */
import type { OpContext } from "../../graph/types.js";
import { Field } from "../../plan/field.js";
import { copy, type Fields } from "../../support/values.js";
import { getter, type Slots } from "./emission.js";
import type { OpSpec, ParamSpec, RefSpec, Variable } from "./spec.js";
import { compileRef } from "./transforms.js";

/** One place where a variable's value may be found. */
export interface Source {
  readonly slot: number;
  readonly name: string;
  /** Where several have a value, the one in the innermost stream counts, and then the latest. */
  readonly depth: number;
  /** Whether it is in the reader's own context, where it is not seen if it comes after the reader. */
  readonly timed: boolean;
}

export interface Finder {
  /** Where a ref's variable is written, and what it holds otherwise. */
  find(ref: RefSpec): { readonly sources: readonly Source[]; readonly initial: unknown };
  /** The outputs of other ops that are sent to a variable. */
  sentTo(variable: Variable): readonly Source[];
}

type Lookup = (slots: Slots, time: number) => unknown;
export type InputReader = (slots: Slots, time: number, context: OpContext) => Fields;

function sourceLookup({ slot, name, timed }: Source): Lookup {
  const get = getter(name);
  return (slots, time) => {
    const emission = slots[slot];
    if (emission === undefined || (timed && emission.time > time)) return undefined;
    const { outputs, extras } = emission;
    const value = outputs === undefined ? undefined : get(outputs);
    return value === undefined && extras !== undefined ? get(extras) : value;
  };
}

/** The lookup gives `undefined` if nothing wrote the variable, which differs from a written null. */
function lookupOf(sources: readonly Source[]): Lookup {
  const lookups = sources.map(sourceLookup);
  if (lookups.length === 1) return lookups[0]!;
  return (slots, time) => {
    let found: unknown;
    let best: Source | undefined;
    for (let index = 0; index < sources.length; index++) {
      const value = lookups[index]!(slots, time);
      const source = sources[index]!;
      if (value === undefined || (best !== undefined && source.depth < best.depth)) continue;
      if (source.depth === best?.depth && slots[source.slot]!.time < slots[best.slot]!.time) continue;
      found = value;
      best = source;
    }
    return found;
  };
}

function orElse(first: Lookup, second: Lookup): Lookup {
  return (slots, time) => {
    const value = first(slots, time);
    return value === undefined ? second(slots, time) : value;
  };
}

function refLookup(ref: RefSpec, finder: Finder): Lookup {
  const { variables, evaluate } = compileRef(ref);
  const lookups = variables.map((variable) => {
    const { sources, initial } = finder.find(variable);
    return initial === undefined ? lookupOf(sources) : orElse(lookupOf(sources), () => copy(initial));
  });
  if (ref.transforms.length === 0) return lookups[0]!;
  return (slots, time) => {
    const values = lookups.map((lookup) => lookup(slots, time) ?? null);
    return values[0] === null ? undefined : evaluate(values);
  };
}

/** Operonx lists a function's `*args` and `**kwargs` as required inputs. */
function isRequired(op: OpSpec, name: string, param: ParamSpec): boolean {
  if (!param.required || op.graph !== undefined || op.branch !== undefined) return false;
  return param.ref !== undefined || !/^_*(args|kw|kwargs|kwds)?$/.test(name);
}

export function compileInputs(op: OpSpec, params: ReadonlyMap<string, ParamSpec>, finder: Finder): InputReader {
  const inputs = Array.from(params, ([name, param]) => {
    const sent = finder.sentTo({ owner: op.name, name });
    const pulled = param.ref === undefined ? undefined : refLookup(param.ref, finder);
    return {
      name,
      field: new Field(name),
      lookup: pulled === undefined ? lookupOf(sent) : sent.length > 0 ? orElse(lookupOf(sent), pulled) : pulled,
      scratch: param.scratch,
      // Inside a nested graph, each op has its own default for what the graph was not given.
      fallback: op.graph !== undefined && param.ref !== undefined ? undefined : param.fallback,
      required: isRequired(op, name, param),
    };
  });
  return (slots, time, context) => {
    const values: Fields = {};
    for (let index = 0; index < inputs.length; index++) {
      const input = inputs[index]!;
      const value = input.lookup(slots, time);
      if (value !== undefined && value !== null) input.field.set(values, value);
      else if (input.scratch !== undefined) input.field.set(values, context.scratch.get(input.scratch) ?? null);
      else if (input.fallback !== undefined) input.field.set(values, copy(input.fallback));
      else if (input.required) throw new Error(`Its required input "${input.name}" is null or missing.`);
    }
    return values;
  };
}
