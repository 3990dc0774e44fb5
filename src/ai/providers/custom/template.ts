/** Templates for a request. They are filled as data and in one pass, so what goes into them is never read as one. */
import { type Fields, isPlain } from "../../../support/values.js";

const PLACEHOLDER = /\{\{\s*([^{}\s]+)\s*\}\}/g;
const ALONE = new RegExp(`^${PLACEHOLDER.source}$`);

export const LISTS = ["messages", "conversation"];
const PER_MESSAGE = ["role", "text"];

/** The names that a template uses. Within an `$each`, a message's own are given as `$each.role` and `$each.text`. */
export function namesIn(template: unknown): string[] {
  if (typeof template === "string") return Array.from(template.matchAll(PLACEHOLDER), (match) => match[1]!);
  if (typeof template !== "object" || template === null) return [];
  if (!("$each" in template)) return Object.values(template).flatMap(namesIn);
  const { $each, ...item } = template;
  return [`$each:${$each}`, ...namesIn(item).map((name) => (PER_MESSAGE.includes(name) ? `$each.${name}` : name))];
}

/** Undefined if it uses something that is not set. */
export function fillText(template: string, values: Fields, encode = (text: string) => text): string | undefined {
  let isComplete = true;
  const text = template.replace(PLACEHOLDER, (_, name: string) => {
    const value = values[name];
    if (value === undefined) isComplete = false;
    return encode(typeof value === "object" ? JSON.stringify(value) : String(value));
  });
  return isComplete ? text : undefined;
}

/** A placeholder alone keeps its value's type. What is not set is left out, as is whatever that leaves empty. */
export function fill(template: unknown, values: Fields): unknown {
  if (typeof template === "string") {
    const name = ALONE.exec(template)?.[1];
    return name === undefined ? fillText(template, values) : values[name];
  }
  if (typeof template !== "object" || template === null) return template;
  if (isPlain(template) && "$each" in template) {
    const { $each, ...item } = template;
    return (values[`$each:${$each}`] as Fields[]).map((message) => fill(item, { ...values, ...message }));
  }
  const parts = Object.entries(template).map(([key, part]) => [key, fill(part, values)] as const);
  const filled = parts.filter(([, value]) => value !== undefined);
  if (filled.length === 0 && parts.length > 0) return undefined;
  return Array.isArray(template) ? filled.map(([, value]) => value) : Object.fromEntries(filled);
}
