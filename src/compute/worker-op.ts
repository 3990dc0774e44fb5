/** `workerOp`: a plain function or generator that runs on the pool. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { createOp, type OutputOf, type YieldsOf } from "../graph/op.js";
import type { NodeDefaults, Op } from "../graph/types.js";
import { MillraceError } from "../support/errors.js";
import { flag, INPUT_RULES, pickDefaults, type Rules, requireOptions, someText } from "../support/options.js";
import { specOf } from "./dispatcher.js";
import type { Script } from "./kernel.js";
import { callHere } from "./script.js";
import type { WorkerContext } from "./script-worker.js";
import { absoluteUrl } from "./urls.js";

/** Which export runs on the pool. One that is a generator needs `yields: true`. */
export type WorkerOpOptions<Yields extends boolean> = NodeDefaults & {
  /** The module's absolute URL, such as `new URL("./ops.js", import.meta.url)`. */
  readonly module: URL | string;
  /** The export to call. The op's name by default. */
  readonly export?: string;
  /** Checks and converts the input, and lets a model call the op as a tool. */
  readonly input?: StandardSchemaV1;
} & (Yields extends true ? { readonly yields: true } : { readonly yields?: false });

const RULES: Rules = { module: absoluteUrl, export: someText, yields: flag, ...INPUT_RULES };

/**
 * Makes an op that runs an export of a JavaScript module on the pool.
 * @example
 * const solve = workerOp<typeof import("./solver.js").solve>("solve", { module: new URL("./solver.js", import.meta.url) });
 */
export function workerOp<Body extends (input: never, context: WorkerContext) => unknown>(
  name: string,
  options: WorkerOpOptions<YieldsOf<ReturnType<Body>>>,
): Op<
  Parameters<Body> extends [] ? object : Parameters<Body>[0],
  OutputOf<ReturnType<Body>>,
  YieldsOf<ReturnType<Body>>
> {
  if (!someText.accepts(name) || options?.module === undefined) {
    throw new MillraceError(
      "INVALID_ARGUMENT",
      'Write workerOp(name, { module: new URL("./ops.js", import.meta.url) }).',
    );
  }
  requireOptions(`workerOp("${name}")`, options, RULES);
  const yields = options.yields === true;
  const work: Script = {
    kind: "script",
    url: String(options.module),
    exportName: options.export ?? name,
    yields,
    callHere,
  };
  return createOp({
    kind: "compute",
    name,
    spec: specOf(work, options.input),
    usesArena: false,
    yields,
    defaults: pickDefaults(options),
  });
}
