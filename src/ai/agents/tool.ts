/** `tool`: says how an op is offered to a model. Calling it is the job of `dispatch.ts`. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { isOp, type NodeOptions, type Op, type Runnable, signatureOf } from "../../index.js";
import { describe, MillraceError } from "../../support/errors.js";
import {
  aFunction,
  flag,
  INPUT_RULES,
  limit,
  pickDefaults,
  type Rules,
  requireOptions,
  someText,
} from "../../support/options.js";
import type { Spending } from "../models/answer.js";
import { jsonSchemaOf } from "../models/json-schema.js";
import type { JsonSchema, ToolSpec } from "../models/types.js";

export type AnyOp = Runnable<never, unknown, boolean>;
type CallOptions = Omit<NodeOptions, "name" | "after" | "concurrency">;

/** How `tool` offers an op. The node options are for each call. */
export interface ToolOptions<Arguments = never> extends CallOptions {
  /** What the model calls it. By default, the op's name. */
  readonly name?: string;
  /** By default, its schema's description. */
  readonly description?: string;
  /** Whether a call waits for a person. A function is given the checked arguments, and only `false` skips the wait. */
  readonly approval?: boolean | ((given: Arguments) => boolean | PromiseLike<boolean>);
  /** How many of its calls in one turn run at once. By default, all. */
  readonly concurrency?: number;
  /** The most characters of a result that the model is shown. */
  readonly maxResultChars?: number;
}

/** An op as a model sees it. It can also be listed in the `tools` of `llm`. */
export interface Tool extends ToolSpec {
  readonly [WORKINGS]: Workings;
}

/** How one of our own kinds of op differs as a tool. */
export interface Manner {
  readonly description?: string | undefined;
  /** Stands in for the op's own schema. */
  readonly input?: StandardSchemaV1;
  /** Makes the op's input from arguments that fit `input`. */
  inputOf?(checked: never): object;
  /** The part of the result that is for the model. */
  shown(result: never): unknown;
  spent?(result: never): Spending;
}

export interface Workings extends Pick<ToolOptions<unknown>, "approval" | "concurrency" | "maxResultChars"> {
  readonly op: Op<unknown, unknown>;
  readonly yields: boolean;
  readonly schema: StandardSchemaV1;
  /** Whether the op applies `schema` itself. */
  readonly checksItself: boolean;
  readonly options: CallOptions;
  readonly manner: Manner | undefined;
}

export const WORKINGS = Symbol("millrace.tool");
export const manners = new WeakMap<object, Manner>();

export const LONGEST_NAME = 64;

/** The nearest name that every provider takes. */
export function toolName(name: string): string {
  return name
    .replace(/[^\w-]+/g, "_")
    .replace(/^(?![A-Za-z])/, "tool_")
    .slice(0, LONGEST_NAME);
}

const RULES: Rules = {
  name: {
    accepts: (value) => typeof value === "string" && toolName(value) === value,
    expected: `a letter and then up to ${LONGEST_NAME - 1} letters, digits, "_" or "-"`,
  },
  description: someText,
  approval: {
    accepts: (value) => flag.accepts(value) || aFunction.accepts(value),
    expected: "true, false or a function of the arguments",
  },
  maxResultChars: limit,
  ...INPUT_RULES,
  concurrency: limit,
};

function parametersOf(schema: StandardSchemaV1, name: string): JsonSchema {
  const json = jsonSchemaOf(schema, `The input schema of the tool "${name}"`);
  if (json.type === "object") return { properties: {}, ...json };
  const message = `The input schema of the tool "${name}" must be of one object, such as z.object({ … }).`;
  throw new MillraceError("INVALID_ARGUMENT", message);
}

/**
 * Gives an op a name, a schema, an approval rule or policies for its use as a tool.
 * @example
 * tool(refund, { description: "Refunds an order.", approval: ({ amount }) => amount > 100, retry: 3 })
 */
export function tool<Input, Schema extends StandardSchemaV1<unknown, NoInfer<Input>>>(
  op: Runnable<Input, unknown, boolean>,
  options: ToolOptions<StandardSchemaV1.InferOutput<Schema>> & {
    /** Checks the model's arguments, and converts them to the op's input. */
    readonly input: Schema;
  },
): Tool;
export function tool<Input>(
  op: Runnable<Input, unknown, boolean>,
  options?: ToolOptions<NoInfer<Input>> & { readonly input?: undefined },
): Tool;
export function tool(op: AnyOp, options: ToolOptions & { readonly input?: StandardSchemaV1 } = {}): Tool {
  const signature = signatureOf(op);
  requireOptions(`tool("${signature.name}")`, options, RULES);
  const manner = manners.get(op);
  const { name = toolName(signature.name), input = manner?.input, approval, maxResultChars } = options;
  const schema = input ?? signature.input;
  if (schema === undefined) {
    const message = `The op "${signature.name}" has no input schema, so a model cannot call it. Write tool(op, { input: z.object({ … }) }).`;
    throw new MillraceError("INVALID_ARGUMENT", message);
  }
  const { description: described, ...parameters } = parametersOf(schema, name);
  const description = options.description ?? manner?.description ?? (described as string | undefined);
  const { concurrency = signature.defaults.concurrency, ...callOptions } = pickDefaults(options);
  const workings: Workings = {
    op: op as Op<unknown, unknown>,
    yields: signature.yields,
    schema,
    checksItself: schema === signature.input,
    options: callOptions,
    manner,
    approval: approval as Workings["approval"],
    concurrency: concurrency === "latest" ? 1 : (concurrency as number | undefined),
    maxResultChars,
  };
  return Object.freeze({ name, ...(description && { description }), parameters, [WORKINGS]: workings });
}

/** Takes ops and tools alike, and refuses two of one name. */
export function toolsOf(caller: string, listed: readonly (Tool | AnyOp)[]): Tool[] {
  const taken = new Set<string>();
  return listed.map((entry, at) => {
    if (!isOp(entry) && !(WORKINGS in Object(entry))) {
      const message = `${caller}: "tools[${at}]" must be an op or tool(op, options), not ${describe(entry)}.`;
      throw new MillraceError("INVALID_ARGUMENT", message);
    }
    const made = isOp(entry) ? tool(entry as AnyOp) : (entry as Tool);
    if (taken.has(made.name)) {
      const message = `${caller}: Two tools are named "${made.name}". Rename one with tool(op, { name }).`;
      throw new MillraceError("INVALID_ARGUMENT", message);
    }
    taken.add(made.name);
    return made;
  });
}
