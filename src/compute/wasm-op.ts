/** `wasmOp`: an export of a user's AssemblyScript or wasm-bindgen module, which keeps a memory of its own. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { platform } from "#platform";
import type { NodeDefaults, Op } from "../graph/types.js";
import type { NumberArray } from "../runtime/compute.js";
import { MillraceError, NodeFailure } from "../support/errors.js";
import {
  aFunction,
  anObject,
  INPUT_RULES,
  names,
  pickDefaults,
  type Rules,
  requireOptions,
  someText,
} from "../support/options.js";
import { arrayTypeOf } from "./arrays.js";
import { compileBytes } from "./compile.js";
import { type Glue, kernelOp, type WasmModule } from "./kernel.js";
import { absoluteUrl } from "./urls.js";
import { sharedModule } from "./user-modules.js";

type WasmSource = URL | string | BufferSource | WebAssembly.Module;
type GlueSource = URL | string | Glue | (() => Promise<Glue>);

/** Where a module is, and how one of its exports is called. */
export interface WasmOpOptions<Input, Output> extends NodeDefaults {
  /** The module: an absolute URL, its bytes, or a compiled module. */
  readonly wasm: WasmSource;
  /**
   * The JavaScript generated beside it, by `asc --bindings raw` or as wasm-pack's `_bg.js`: its absolute URL,
   * its imported namespace, or a function that imports it. Bundles and edge workers need one of the last two.
   */
  readonly glue: GlueSource;
  /** Where workers can import `glue` from, if that is not a URL. Without either URL, the op runs inline. */
  readonly glueUrl?: URL | string;
  /** The export to call. The op's name by default. */
  readonly export?: string;
  /** Checks and converts the input, and lets a model call the op as a tool. */
  readonly input?: StandardSchemaV1<unknown, Input>;
  /** The input's fields, in the order of the export's parameters. */
  readonly args: readonly (keyof Input & string)[];
  /** The field that the return value becomes. Without it, the return value is the whole result. */
  readonly returns?: keyof Output & string;
  /** The same op in TypeScript, for `compute: "ts"`. */
  readonly fallback?: (input: Input) => Output;
  /** Estimated microseconds, which lets small calls run inline or in batches. Without it, each goes to the pool. */
  readonly cost?: (input: Input) => number;
}

const RULES: Rules = {
  wasm: {
    accepts: (value) =>
      absoluteUrl.accepts(value) ||
      value instanceof ArrayBuffer ||
      ArrayBuffer.isView(value) ||
      value instanceof WebAssembly.Module,
    expected: `${absoluteUrl.expected}, bytes or a compiled module`,
  },
  glue: {
    accepts: (value) => absoluteUrl.accepts(value) || aFunction.accepts(value) || anObject.accepts(value),
    expected: `${absoluteUrl.expected}, an imported namespace or a function that imports one`,
  },
  glueUrl: absoluteUrl,
  export: someText,
  args: { ...names, expected: "an array of field names" },
  returns: someText,
  fallback: aFunction,
  cost: aFunction,
  ...INPUT_RULES,
};

async function compile(wasm: WasmSource): Promise<WebAssembly.Module> {
  if (typeof wasm === "string" || wasm instanceof URL) return platform.compile(new URL(wasm));
  return wasm instanceof WebAssembly.Module ? wasm : compileBytes(wasm as BufferSource);
}

async function loadGlue(glue: GlueSource): Promise<Glue> {
  if (typeof glue === "function") return glue();
  if (typeof glue !== "string" && !(glue instanceof URL)) return glue;
  const url = String(glue);
  return import(/* @vite-ignore */ /* webpackIgnore: true */ url);
}

/** Makes an op from an export of a WebAssembly module. The module loads when the op first runs. */
export function wasmOp<Input extends object, Output extends object>(
  name: string,
  options: WasmOpOptions<Input, Output>,
): Op<Input, Output> {
  if (!someText.accepts(name) || [options?.wasm, options?.glue, options?.args].includes(undefined as never)) {
    throw new MillraceError("INVALID_ARGUMENT", "Write wasmOp(name, { wasm, glue, args }).");
  }
  requireOptions(`wasmOp("${name}")`, options, RULES);
  const { wasm, glue, args, returns, fallback, cost: estimate } = options;
  const glueUrl = (options.glueUrl ?? (absoluteUrl.accepts(glue) ? glue : undefined))?.toString();
  const module: WasmModule = {
    name: absoluteUrl.accepts(wasm) ? String(wasm) : `The module of "${name}"`,
    compile: () => compile(wasm),
    glue: { url: () => glueUrl, load: () => loadGlue(glue) },
  };
  const cost = (input: Input): number => {
    const estimated = estimate?.(input);
    return estimated !== undefined && estimated >= 0 ? estimated : Infinity;
  };
  return kernelOp<Op<Input, Output>, Input>(
    name,
    {
      module: sharedModule(wasm, glueUrl ?? glue, module),
      cost,
      twin: fallback,
      check(input) {
        const missing = args.find((field) => input[field] === undefined);
        if (missing !== undefined) throw new NodeFailure("INVALID_INPUT", `Its input has no "${missing}".`);
        return input as Input;
      },
      *steps(input, space) {
        const values = args.map((field) =>
          arrayTypeOf(input[field]) ? space.input(input[field] as NumberArray) : input[field],
        );
        const result = yield [{ name: options.export ?? name, args: values, cost: cost(input) }];
        return returns === undefined ? (result as object) : { [returns]: result };
      },
    },
    pickDefaults(options),
    options.input,
  );
}
