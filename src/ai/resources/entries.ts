/** Turns a resource document into entries by key, and checks one entry against its provider's schema. */
import { describe, quoted, shorten } from "../../support/errors.js";
import { type Fields, isPlain } from "../../support/values.js";
import { lasting } from "../models/error.js";
import { PROVIDERS } from "../providers/index.js";
import { COMMON, type Common, type Provider, type Providers, type ResourceCategory } from "./provider.js";

/** Reads both forms: `llm: { main: … }` and `"llm:main": …`. */
export function flatten(document: unknown, origin: string): Map<string, unknown> {
  if (!isPlain(document)) {
    const kind = typeof document === "string" ? "text" : describe(document);
    throw lasting(
      "INVALID_RESOURCE",
      `Resources must be a mapping of categories to entries, but ${origin} is ${kind}.`,
    );
  }
  const entries = new Map<string, unknown>();
  for (const [key, value] of Object.entries(document)) {
    if (value === null && !key.includes(":")) continue;
    const isNested = !key.includes(":") && isPlain(value) && Object.values(value).some(isPlain);
    const found = isNested ? Object.entries(value).map(([name, entry]) => [`${key}:${name}`, entry] as const) : [];
    for (const [name, entry] of isNested ? found : [[key, value] as const]) {
      if (entries.has(name)) throw lasting("INVALID_RESOURCE", `"${name}" is defined twice in ${origin}.`);
      entries.set(name, entry);
    }
  }
  return entries;
}

/** Undefined for a category that is not ours, such as `langfuse`. */
export function providersFor(key: string): Providers<object> | undefined {
  const category = key.slice(0, Math.max(0, key.indexOf(":")));
  return Object.hasOwn(PROVIDERS, category) ? PROVIDERS[category as ResourceCategory] : undefined;
}

export interface Checked {
  readonly provider: Provider<object>;
  readonly entry: Fields;
  readonly common: Common;
  readonly unknownFields: readonly string[];
}

function snakeCase(name: string): string {
  return name.replace(/(?<=[a-z])(?=[A-Z])|-/g, "_").toLowerCase();
}

/** Gives the checked entry, or a sentence that says what is wrong. It shows no value but the `api_type`. */
export function check(providers: Providers<object>, given: unknown): Checked | string {
  if (!isPlain(given)) return "It must be a mapping of fields.";
  // YAML gives null for a field with nothing after it, and `proxy: ${PROXY:}` is a way to have none.
  const fields = Object.fromEntries(
    Object.entries(given).filter(
      ([name, value]) => value !== null && value !== undefined && (value !== "" || name === "api_key"),
    ),
  );
  const type = String(fields.api_type ?? "").toLowerCase();
  if (!Object.hasOwn(providers, type)) {
    const known = quoted(Object.keys(providers).filter(Boolean));
    return `Its api_type ${type === "" ? "is missing" : `"${shorten(type)}" is unknown`}. Use one of ${known}.`;
  }
  const provider = providers[type]!;
  const isKnown = (name: string): boolean => [COMMON, provider.schema].some(({ shape }) => Object.hasOwn(shape, name));
  const unknownFields = Object.keys(fields).filter((name) => !isKnown(name));
  // Ignoring `baseUrl` would send the key and the prompt to the provider's default address.
  const miscased = unknownFields.filter((name) => isKnown(snakeCase(name)));
  if (miscased.length > 0) return miscased.map((name) => `Write ${name} as ${snakeCase(name)}.`).join(" ");
  const options = { error: (issue: { input?: unknown }) => (issue.input === undefined ? "Missing" : undefined) };
  const [common, own] = [COMMON.safeParse(fields, options), provider.schema.safeParse(fields, options)];
  if (!common.success || !own.success) {
    const issues = [...(common.error?.issues ?? []), ...(own.error?.issues ?? [])];
    const problems = issues.map(({ path, message }) => {
      const isMissing =
        path.length === 1 && !Object.hasOwn(fields, path[0]!) && /^(Missing|Invalid input)/.test(message);
      const problem = message.replace(/^Invalid input: /, "").replace(/\.$/, "");
      return isMissing
        ? `${String(path[0])} is missing.`
        : `${path.length > 0 ? `${path.join(".")}: ` : ""}${problem}.`;
    });
    return [...new Set(problems)].join(" ");
  }
  return { provider, entry: own.data, common: common.data, unknownFields };
}
