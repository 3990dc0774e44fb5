/** The public API of `millrace/bench`: times an op or a graph on both paths, once it has checked that they agree. */

import { createEngine, type Engine, type EngineOptions, type Runnable } from "../index.js";
import { MillraceError } from "../support/errors.js";
import { median } from "../support/median.js";
import { aFunction, anObject, duration, type Rules, requireOptions } from "../support/options.js";
import { firstDifference } from "./agreement.js";

/** How `compare` checks and times the two paths. */
export interface CompareOptions<Result> {
  /** Options for both engines, such as `{ threads: 0 }`. */
  readonly engine?: Omit<EngineOptions, "compute">;
  /** About how long to spend timing, over both paths. 1,000 by default. */
  readonly timeMs?: number;
  /** The relative difference allowed between floats. 1e-4 by default. */
  readonly tolerance?: number;
  /** Replaces the built-in check, for results such as rankings in which a near tie may fall either way. */
  readonly agree?: (wasm: Result, ts: Result) => boolean;
}

/** What `compare` measured. */
export interface Comparison {
  /** The median time of one run. */
  readonly wasmMs: number;
  readonly tsMs: number;
  /** The median over the rounds of the TypeScript time divided by the WASM time. */
  readonly speedup: number;
  /** One line to print. */
  readonly summary: string;
}

const RULES: Rules = {
  engine: anObject,
  timeMs: duration,
  tolerance: { accepts: (value) => typeof value === "number" && value >= 0, expected: "a number from 0" },
  agree: aFunction,
};

/** The paths take short turns, so that a machine whose speed drifts slows both alike. */
const ROUNDS = 9;
const WARM_UP_ROUNDS = 2;

async function sample(run: () => Promise<unknown>, forMs: number): Promise<number> {
  const start = performance.now();
  let runs = 0;
  do {
    await run();
    runs++;
  } while (performance.now() - start < forMs);
  return (performance.now() - start) / runs;
}

function summarise(name: string, wasmMs: number, tsMs: number, speedup: number): string {
  const time = (ms: number): string =>
    ms < 1 ? `${Number((ms * 1000).toPrecision(3))} µs` : `${Number(ms.toPrecision(3))} ms`;
  const verdict = speedup >= 1 ? `${speedup.toFixed(1)}× faster` : `${(1 / speedup).toFixed(1)}× slower`;
  return `${name}: WASM ${time(wasmMs)}, TypeScript ${time(tsMs)}. WASM is ${verdict}, and the results agree.`;
}

/**
 * Rejects with `PATHS_DISAGREE` if the results differ, or if a `wasmOp` has no fallback to compare with.
 * `input` may be a function of the engine, called once for each, so that it can use `engine.share`.
 * @example
 * console.log((await compare(matmul, { a, b })).summary);
 */
export async function compare<Input, Output, Yields extends boolean>(
  op: Runnable<Input, Output, Yields> & { readonly name?: string },
  input: NoInfer<Input> | ((engine: Engine) => NoInfer<Input>),
  options: CompareOptions<Yields extends true ? Output[] : Output> = {},
): Promise<Comparison> {
  requireOptions("compare()", options, RULES);
  const { resources, ...engineOptions } = options.engine ?? {};
  // Inherited, so that closing the engines does not dispose of the caller's resources.
  const lent = Object.create(resources ?? null);
  const engines = (["wasm", "ts"] as const).map((compute) =>
    createEngine({ ...engineOptions, resources: lent, compute }),
  );
  try {
    const [onWasm, onTs] = engines.map((engine) => {
      const given = typeof input === "function" ? (input as (engine: Engine) => Input)(engine) : input;
      return () => engine.run(op as unknown as Runnable<object, never, false>, given as object);
    }) as [() => Promise<never>, () => Promise<never>];
    const name = op.name ?? "op";
    const [wasm, ts] = [await onWasm(), await onTs()];
    let problem: string | undefined;
    if (engines[1]!.stats().arenaBytes > 0) problem = "a wasmOp in it has no fallback, so there is no TypeScript path";
    else if (options.agree === undefined) problem = firstDifference(wasm, ts, options.tolerance ?? 1e-4);
    else if (!options.agree(wasm, ts)) problem = '"agree" returned false';
    if (problem !== undefined)
      throw new MillraceError("PATHS_DISAGREE", `Comparing "${name}": ${problem}.`, { node: name });

    const forMs = (options.timeMs ?? 1000) / (2 * ROUNDS);
    const rounds: [wasm: number, ts: number][] = [];
    while (rounds.length < WARM_UP_ROUNDS + ROUNDS)
      rounds.push([await sample(onWasm, forMs), await sample(onTs, forMs)]);
    const timed = rounds.slice(WARM_UP_ROUNDS);
    const [wasmMs, tsMs] = [median(timed.map((round) => round[0])), median(timed.map((round) => round[1]))];
    const speedup = median(timed.map((round) => round[1] / round[0]));
    return { wasmMs, tsMs, speedup, summary: summarise(name, wasmMs, tsMs, speedup) };
  } finally {
    await Promise.all(engines.map((engine) => engine.close()));
  }
}
