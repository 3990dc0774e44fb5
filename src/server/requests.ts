/** Reads and checks what a client sends. */

import { withTypes } from "../support/documents/typed.js";
import { messageOf, shorten } from "../support/errors.js";
import { optionProblems, type Rule, type Rules } from "../support/options.js";
import { type Fields, isPlain } from "../support/values.js";
import { badRequest, Refusal } from "./refusals.js";

const JSON_TYPE = /^application\/json\s*(;|$)/i;

/** Far more than real data needs, and far less than would overflow the stack of a schema, a store or `JSON.stringify`. */
const DEEPEST = 200;

export const aName: Rule = {
  accepts: (value) => typeof value === "string" && /^(?!\.\.?$)[^\p{Cc}\p{Cs}]{1,200}$/u.test(value),
  expected: "a name of 1 to 200 printable characters",
};

function tooLarge(limit: number): Refusal {
  return new Refusal(413, "BODY_TOO_LARGE", `The body is larger than the ${limit} bytes that this server takes.`);
}

function cutShort(): never {
  throw badRequest("The body was cut short.");
}

async function readChunks({ body }: Request, limit: number): Promise<string> {
  if (body === null) return "";
  const reader = body.getReader();
  const decoder = new TextDecoder();
  let text = "";
  for (let size = 0; ; ) {
    const { done, value } = await reader.read().catch(cutShort);
    if (done) return text + decoder.decode();
    size += value.byteLength;
    // Cancelling the body would break the connection before the client has had the answer.
    if (size > limit) throw tooLarge(limit);
    text += decoder.decode(value, { stream: true });
  }
}

/** A Hono request, whose `text` gives the body again if a middleware has read it. */
export interface Incoming {
  readonly raw: Request;
  text?(): Promise<string>;
}

async function readAgain(incoming: Incoming, limit: number): Promise<string> {
  const text = await (incoming.text?.() ?? incoming.raw.text());
  if (text.length > limit) throw tooLarge(limit);
  return text;
}

/** A page can post a form or plain text anywhere without asking first, but not JSON. */
export function readText(incoming: Incoming, limit: number, mayBeEmpty = false): Promise<string> {
  const request = incoming.raw;
  const { headers } = request;
  const type = headers.get("content-type");
  if (type === null ? !mayBeEmpty : !JSON_TYPE.test(type)) {
    throw new Refusal(415, "NOT_JSON", "Send JSON, with the header `Content-Type: application/json`.");
  }
  if (request.bodyUsed) return readAgain(incoming, limit);
  const length = headers.get("content-length");
  if (length === null) return readChunks(request, limit);
  if (!(Number(length) <= limit)) throw tooLarge(limit);
  return request.text().catch(cutShort);
}

function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return (
    levels === 0 || (Array.isArray(value) ? value : Object.values(value)).some((item) => isDeeperThan(levels - 1, item))
  );
}

export function parseJson(text: string): unknown {
  let value: unknown;
  try {
    value = text === "" ? {} : JSON.parse(text);
  } catch (error) {
    throw badRequest(`That is not valid JSON: ${messageOf(error)}`);
  }
  if (text.length <= 2 * DEEPEST || !isDeeperThan(DEEPEST, value)) return value;
  throw badRequest(`The JSON is nested more than ${DEEPEST} levels deep.`);
}

/** Refuses a field that is misspelt or of the wrong type. */
export function checkFields<Shape>(fields: unknown, rules: Rules): Shape {
  if (!isPlain(fields)) throw badRequest('The body must be a JSON object, such as { "input": {} }.');
  for (const key in fields) {
    if (!Object.hasOwn(rules, key)) {
      const known = Object.keys(rules).join(", ") || "none";
      throw badRequest(`There is no field "${shorten(key)}". The fields are: ${known}.`, shorten(key));
    }
    const [problem] = rules[key]!.accepts(fields[key]) ? [] : optionProblems({ [key]: fields[key] }, rules);
    if (problem !== undefined) throw badRequest(problem, key);
  }
  return fields as Shape;
}

/** Makes typed arrays and the like of `{ "$type", "value" }`. */
export function revived(fields: unknown): Fields {
  try {
    return withTypes(fields, "body") as Fields;
  } catch (error) {
    throw badRequest(messageOf(error));
  }
}

export function parseFields<Shape>(text: string, rules: Rules): Shape {
  const fields = parseJson(text);
  return checkFields(text.includes('"$type"') ? revived(fields) : fields, rules);
}
