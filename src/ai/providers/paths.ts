/** Paths into a service's JSON, such as `choices[0].message.content` or `parts.*.text`. */
import { field } from "../resources/provider.js";

export type Path = readonly string[];

export const path = field.text
  .refine(
    (text) => /^([^.[\]]+|\[(\d+|\*)\])(\.[^.[\]]+|\[(\d+|\*)\])*$/.test(text),
    "Invalid input: expected a path such as choices[0].text",
  )
  .transform((text): Path => text.split(/[.[\]]+/).filter((step, at) => step !== "" && (at > 0 || step !== "$")));

/** Null counts as absent. `*` gives an array of what is found under each item. */
export function valueAt(root: unknown, steps: Path | undefined): unknown {
  if (steps === undefined) return undefined;
  let value = root;
  for (const [at, step] of steps.entries()) {
    if (step === "*" && Array.isArray(value)) return value.flatMap((item) => valueAt(item, steps.slice(at + 1)) ?? []);
    if (typeof value !== "object" || value === null || !Object.hasOwn(value, step)) return undefined;
    value = (value as Record<string, unknown>)[step];
  }
  return value ?? undefined;
}
