/** Remembers the options that a model op was made from, so that `packGraph` can write those in place of a name. */
import { DEFINITION } from "../../support/options.js";

export interface Recipe {
  readonly kind: "llm" | "chat" | "embed" | "rerank";
  readonly options: Readonly<Record<string, unknown>>;
}

/** By the op's definition. */
export const recipes = new WeakMap<object, Recipe>();

export function withRecipe<Made>(kind: Recipe["kind"], options: object, op: Made): Made {
  recipes.set((op as { [DEFINITION]: object })[DEFINITION], { kind, options: { ...options } });
  return op;
}
