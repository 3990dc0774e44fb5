/** `intentRouter`: has a model say which of some named routes a message belongs to. */

import { MillraceError, type Op, type OpContext, op } from "../../index.js";
import { quoted } from "../../support/errors.js";
import { nameMap, names, someText, wholeNumber } from "../../support/options.js";
import type { Spending } from "../models/answer.js";
import { askUntilRead, type Reading } from "./reask.js";
import { type ModelInput, type ModelOptions, nodeDefaults, prepare } from "./settings.js";

/** Options of `intentRouter`. */
export interface IntentRouterOptions<Route extends string> extends ModelOptions {
  /** Their names, or a description under each name. */
  readonly routes: readonly Route[] | Readonly<Record<Route, string>>;
  /** The route when the model names none, or several. By default that is an error. */
  readonly otherwise?: NoInfer<Route>;
  /** How many times the model is asked again before that. 1 by default. */
  readonly maxReasks?: number;
}

/** The route that a model chose, and what asking it cost. */
export interface Intent<Route extends string> extends Spending {
  readonly route: Route;
}

const wordsOf = (text: string): string =>
  ` ${
    text
      .toLowerCase()
      .match(/[\p{L}\p{M}\p{N}]+/gu)
      ?.join(" ") ?? ""
  } `;

/** A name counts as whole words, and not as part of a longer name: "refund" in "no_refund", or "art" in "start". */
function routeIn<Route extends string>(text: string, routes: readonly Route[]): Reading<Route> {
  if (routes.includes(text as Route)) return { value: text as Route };
  let rest = wordsOf(text);
  const found: Route[] = [];
  for (const route of routes.toSorted((left, right) => right.length - left.length)) {
    const words = wordsOf(route);
    if (!rest.includes(words) || words.trim() === "") continue;
    found.push(route, ...routes.filter((other) => other !== route && wordsOf(other) === words));
    while (rest.includes(words)) rest = rest.replaceAll(words, " . ");
  }
  if (found.length === 1) return { value: found[0]! };
  return { problem: found.length === 0 ? "It names no route." : `It names several routes: ${quoted(found)}.` };
}

/**
 * Makes an op from `{ messages }` to `{ route }`, for `branch` or a state graph's router to act on.
 * @example
 * const triage = intentRouter({ resource: "small", routes: { billing: "Charges and refunds", other: "All else" } });
 */
export function intentRouter<const Route extends string>(
  options: IntentRouterOptions<Route>,
): Op<ModelInput, Intent<Route>> {
  const { models, request } = prepare("intentRouter()", options, {
    routes: {
      accepts: (value) => names.accepts(value) || nameMap.accepts(value),
      expected: "names, or descriptions by name",
    },
    otherwise: someText,
    maxReasks: wholeNumber(0, 100),
  });
  const { routes: given = [], otherwise, maxReasks = 1, name = "intentRouter" } = options;
  const routes = (Array.isArray(given) ? [...new Set(given)] : Object.keys(given)) as Route[];
  const problem =
    routes.length === 0
      ? '"routes" must name at least one.'
      : otherwise !== undefined && !routes.includes(otherwise) && `"otherwise" must be one of ${quoted(routes)}.`;
  if (problem) throw new MillraceError("INVALID_ARGUMENT", `intentRouter(): ${problem}`);
  const lines = Array.isArray(given) ? routes : Object.entries(given).map(([route, about]) => `${route}: ${about}`);
  const instruction = "Answer with the name of one route and nothing else.";
  const content = `Choose the route that fits the user's last message.\n\n- ${lines.join("\n- ")}\n\n${instruction}`;
  const reader = { maxReasks, instruction, otherwise, read: (text: string) => routeIn(text, routes) };

  async function body(input: ModelInput, context: OpContext): Promise<Intent<Route>> {
    const asked = request(input);
    const messages = [{ role: "system", content } as const, ...asked.messages];
    const { value, usage, cost } = await askUntilRead(models, { ...asked, messages }, context, reader);
    return { route: value, usage, cost };
  }
  return op(name, body, nodeDefaults(options));
}
