/** Remembers the options that a model op was made from, so that `packGraph` can write those in place of a name. */

export interface Recipe {
  readonly kind: "llm" | "chat" | "embed" | "rerank";
  readonly options: Readonly<Record<string, unknown>>;
}

/** By the op's body. */
export const recipes = new WeakMap<object, Recipe>();

export function withRecipe<Body extends object>(kind: Recipe["kind"], options: object, body: Body): Body {
  recipes.set(body, { kind, options: { ...options } });
  return body;
}
