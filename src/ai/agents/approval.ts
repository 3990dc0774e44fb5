/** Asks a person about one tool call. Only a clear yes lets it run, and an unclear answer is asked for again. */

import type { OpContext } from "../../index.js";
import { describe, messageOf } from "../../support/errors.js";
import { flag, optionProblems, type Rules } from "../../support/options.js";
import { isPlain } from "../../support/values.js";
import type { ToolCall } from "../models/types.js";
import { checkArguments } from "./schema.js";
import type { Workings } from "./tool.js";

type Arguments = ToolCall["arguments"];

/** The value of the interrupt that a call waits on. */
export interface ApprovalRequest {
  readonly tool: string;
  readonly arguments: Arguments;
  readonly toolCallId: string;
  /** Why the last answer could not be used, when it is asked again. */
  readonly problem?: string;
}

/** The answer to an `ApprovalRequest`. `arguments` replace the model's. */
export type Approval =
  | boolean
  | { readonly approved: true; readonly arguments?: Arguments }
  | { readonly approved: false; readonly reason?: string };

export interface Verdict {
  readonly approved: boolean;
  readonly arguments?: Arguments;
  /** What the model is told of it. */
  readonly note?: string;
}

/** Is given the checked arguments, and the call as the model made it. */
export type NeedsApproval = (checked: unknown, call: ToolCall) => unknown;

const FORMS = "Answer true, false, { approved: true, arguments } or { approved: false, reason }.";
const ANSWER_RULES: Rules = {
  approved: flag,
  arguments: { accepts: isPlain, expected: "an object" },
  reason: { accepts: (value) => typeof value === "string", expected: "a string" },
};

/** Gives a string if the answer cannot be used. */
async function judge(given: unknown, call: ToolCall, schema: Workings["schema"]): Promise<Verdict | string> {
  const answer = typeof given === "boolean" ? { approved: given } : given;
  if (!isPlain(answer) || answer.approved === undefined) return `The answer was ${describe(given)}. ${FORMS}`;
  const problems = optionProblems(answer, ANSWER_RULES);
  if (problems.length > 0) return `${problems.join(" ")} ${FORMS}`;
  if (!answer.approved)
    return { approved: false, note: `The user refused this call${answer.reason ? `: ${answer.reason}` : "."}` };
  const edited = answer.arguments as Arguments | undefined;
  if (edited === undefined) return { approved: true, arguments: call.arguments };
  try {
    await checkArguments(schema, edited);
    return { approved: true, arguments: edited, note: `The user changed the arguments to ${JSON.stringify(edited)}.` };
  } catch (error) {
    return `The tool cannot take those arguments. ${messageOf(error)}`;
  }
}

export async function seekApproval(
  call: ToolCall,
  schema: Workings["schema"],
  isNeeded: NeedsApproval,
  context: OpContext,
): Promise<Verdict> {
  // This op starts again with each answer, and a rule that changed its mind by then would pass over a refusal.
  const asks = await context.once(
    "asks",
    async () => (await isNeeded(await checkArguments(schema, call.arguments), call)) !== false,
  );
  if (!asks) return { approved: true, arguments: call.arguments };
  const request: ApprovalRequest = { tool: call.name, arguments: call.arguments, toolCallId: call.id };
  let verdict = await judge(await context.interrupt(request), call, schema);
  while (typeof verdict === "string")
    verdict = await judge(await context.interrupt({ ...request, problem: verdict }), call, schema);
  return verdict;
}
