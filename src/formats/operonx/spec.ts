/** An Operonx graph once it has been checked: defaults filled in, and refs pointing at ops by their short names. */

/** Stands for the enclosing graph as the owner of a variable. No op can have this name. */
export const PARENT = "";

export interface Variable {
  /** A sibling's name, or `PARENT`. */
  readonly owner: string;
  readonly name: string;
}

export interface RefSpec extends Variable {
  /** The owner as the file names it. */
  readonly source: string;
  readonly path: string;
  readonly transforms: readonly TransformSpec[];
  readonly parallel: boolean;
}

export interface TransformSpec {
  readonly name: string;
  readonly args: readonly unknown[];
  /** Set if the first argument is itself a ref. */
  readonly operand: RefSpec | undefined;
}

export interface ParamSpec {
  readonly ref: RefSpec | undefined;
  readonly scratch: string | undefined;
  /** The literal, or else the default. */
  readonly fallback: unknown;
  readonly required: boolean;
}

export interface EdgeSpec {
  readonly to: string;
  readonly soft: boolean;
}

export interface BranchSpec {
  readonly cases: readonly { readonly condition: RefSpec; readonly target: string }[];
  readonly otherwise: string | undefined;
}

export interface GraphSpec {
  readonly ops: ReadonlyMap<string, OpSpec>;
  readonly entries: ReadonlySet<string>;
  readonly successors: ReadonlyMap<string, readonly EdgeSpec[]>;
  /** How many edges must fire to start an op, where the file says. */
  readonly counts: ReadonlyMap<string, number>;
  readonly loop: { readonly until: string | undefined; readonly max: number } | undefined;
  readonly concurrency: number;
}

export interface OpSpec {
  /** Where it is in the document. */
  readonly path: string;
  readonly type: string;
  readonly name: string;
  readonly fullName: string;
  readonly functionName: string | undefined;
  readonly isGenerator: boolean;
  /** Whether Operonx gives it a task of its own, so that it ends after every synchronous op that was ready. */
  readonly isAsync: boolean;
  readonly enabled: boolean;
  readonly delayMs: number;
  readonly cached: boolean;
  readonly inputs: ReadonlyMap<string, ParamSpec>;
  readonly outputs: ReadonlyMap<string, ParamSpec>;
  readonly branch: BranchSpec | undefined;
  readonly graph: GraphSpec | undefined;
  /** The op as written, for the fields that only its type has. */
  readonly fields: Readonly<Record<string, unknown>>;
}

/** What a variable of `op` holds before anything writes it. */
export function initialValue(op: OpSpec, name: string): unknown {
  const param = op.inputs.get(name) ?? op.outputs.get(name);
  return param?.ref === undefined ? param?.fallback : undefined;
}
