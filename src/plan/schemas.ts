/** Puts an op's schemas around its body. A synchronous schema keeps a synchronous op synchronous. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { OpBody, Schemas } from "../graph/definition.js";
import { NodeFailure } from "../support/errors.js";

const ISSUES_SHOWN = 10;

export function andThen(value: unknown, next: (value: never) => unknown): unknown {
  const isPromise = typeof (value as PromiseLike<unknown> | null | undefined)?.then === "function";
  return isPromise ? Promise.resolve(value as PromiseLike<never>).then(next) : next(value as never);
}

function describeIssue({ path, message }: StandardSchemaV1.Issue): string {
  const field = path?.map((part) => String(typeof part === "object" ? part.key : part)).join(".");
  return field ? `${field}: ${message}` : message;
}

/** Gives the converted value, or a promise of it if the schema is asynchronous. */
export function checker(schema: StandardSchemaV1, side: "input" | "output"): (value: unknown) => unknown {
  const unwrap = (result: StandardSchemaV1.Result<unknown>): unknown => {
    if (result.issues === undefined) return result.value;
    const { issues } = result;
    const shown = issues.slice(0, ISSUES_SHOWN).map(describeIssue);
    if (issues.length > ISSUES_SHOWN) shown.push(`and ${issues.length - ISSUES_SHOWN} more`);
    const code = side === "input" ? "INVALID_INPUT" : "INVALID_OUTPUT";
    throw new NodeFailure(code, `Its ${side} does not match its schema (${shown.join("; ")}).`, { issues });
  };
  return (value) => andThen(schema["~standard"].validate(value), unwrap);
}

export function withSchemas(body: OpBody, yields: boolean, { input, output }: Schemas): OpBody {
  if (input === undefined && output === undefined) return body;
  const checkGiven = input === undefined ? (value: unknown) => value : checker(input, "input");
  const checkInput = (given: unknown, context: Parameters<OpBody>[1]): unknown => {
    const checked = checkGiven(given);
    // The call may have been cancelled while an asynchronous schema was at work.
    return checked instanceof Promise ? checked.finally(() => context.signal.throwIfAborted()) : checked;
  };
  const checkOutput = output === undefined ? (value: unknown) => value : checker(output, "output");
  if (!yields) {
    return (given, context) =>
      andThen(checkInput(given, context), (checked) => andThen(body(checked, context), checkOutput));
  }
  async function* checkItems(checked: unknown, context: Parameters<OpBody>[1]): AsyncGenerator<unknown> {
    for await (const item of body((await checked) as never, context) as AsyncIterable<unknown>) yield checkOutput(item);
  }
  return (given, context) => {
    const checked = checkInput(given, context);
    if (!(checked instanceof Promise)) {
      return output === undefined ? body(checked as never, context) : checkItems(checked, context);
    }
    // The generator reports a rejection, unless it is cancelled before it starts.
    checked.catch(() => {});
    return checkItems(checked, context);
  };
}
