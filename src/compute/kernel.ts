/** What a compute op is made of. */

import { createOp } from "../graph/op.js";
import type { NodeDefaults } from "../graph/types.js";
import type { ComputeRequest } from "../runtime/compute.js";
import { type Spec, specOf } from "./dispatcher.js";
import type { Workspace } from "./workspace.js";

/** The JavaScript that wasm-bindgen or AssemblyScript generates beside a module. */
export type Glue = Readonly<Record<string, unknown>>;

export interface WasmModule {
  /** Says which module this is in errors. */
  readonly name: string;
  /** Compiles it, for a shared or an unshared arena. */
  compile(shared: boolean): Promise<WebAssembly.Module>;
  /** Present if the module has a memory of its own. Otherwise it imports the arena. */
  readonly glue?: {
    /** Where a worker can import it from. */
    readonly url: () => string | undefined;
    readonly load: () => Promise<Glue>;
  };
}

/** One call of one of a module's exports. An `ArenaArray` among the arguments arrives as a typed array. */
export interface WasmCall {
  readonly name: string;
  readonly args: readonly unknown[];
  /** Estimated microseconds. */
  readonly cost: number;
}

/**
 * Yields lists of calls, which run side by side if `space.parallel` and otherwise in order, and returns the op's result.
 * A list of one is answered with that call's return value. The calls of a longer list leave theirs in the arena.
 */
export type KernelSteps = Generator<readonly WasmCall[], object, unknown>;

export interface Kernel<Checked = unknown> {
  readonly kind: "kernel";
  readonly module: WasmModule;
  /** Validates the input, the same for both paths. Throws a `NodeFailure`. */
  check(input: Record<string, unknown>): Checked;
  /** Fetches whatever else the call needs, on either path. Gives undefined if it is there already. */
  prepare?(input: Checked): Promise<void> | undefined;
  /** Estimated microseconds on one core, from sizes alone. Infinity if unknown. */
  cost(input: Checked): number;
  /** The same work in TypeScript. */
  readonly twin: ((input: Checked) => unknown) | undefined;
  /** Lays the work out in up to `parts` calls at a time. The result must not depend on `parts`. */
  steps(input: Checked, space: Workspace, parts: number): KernelSteps;
}

/** An export of a JavaScript module that runs on a worker. */
export interface Script {
  readonly kind: "script";
  readonly url: string;
  readonly exportName: string;
  readonly yields: boolean;
  /** Comes with the op, so that a bundle with no `workerOp` has no import of a computed name, which Miniflare refuses. */
  readonly callHere: (script: Script, input: unknown, request: ComputeRequest) => unknown;
}

export function kernelOp<Handle, Checked>(
  name: string,
  kernel: Omit<Kernel<Checked>, "kind">,
  defaults: NodeDefaults = {},
  input?: Spec["input"],
): Handle {
  const work: Kernel<Checked> = { kind: "kernel", ...kernel };
  return createOp({
    kind: "compute",
    name,
    spec: specOf(work as Kernel, input),
    usesArena: kernel.module.glue === undefined,
    yields: false,
    defaults: { pure: true, ...defaults },
  });
}

/** Cuts `0..total` into at most `parts` ranges that start at multiples of `unit`. */
export function splitRange(total: number, parts: number, unit: number): [start: number, end: number][] {
  if (parts <= 1) return [[0, total]];
  const units = Math.ceil(total / unit);
  const count = Math.max(1, Math.min(parts, units));
  const edge = (part: number): number => Math.min(total, Math.floor((units * part) / count) * unit);
  return Array.from({ length: count }, (_, part) => [edge(part), edge(part + 1)]);
}
