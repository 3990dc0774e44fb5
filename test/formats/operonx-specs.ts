/** Writes Operonx graphs in the hand-written dialect. Every graph's `full_name` is its path from `main`. */
type Fields = Record<string, unknown>;

export const PARENT = "__PARENT__";

export const ref = (source: string, name: string, ...transforms: unknown[]) => ({ source, var: name, transforms });
export const from = (...args: Parameters<typeof ref>) => ({ ref: ref(...args) });
export const out = (name: string) => from(PARENT, name);

export const code = (func_name: string, inputs: Fields = {}, outputs: Fields = {}, more: Fields = {}) => ({
  type: "code",
  func_name,
  inputs,
  outputs,
  ...more,
});

/** `edges` is like `"a>b b~c"`, where `~` is soft. The ops that no edge leads to are the entries. */
export function spec(ops: Fields, edges = "", more: Fields = {}) {
  const links = Array.from(edges.matchAll(/(\w+)([>~])(\w+)/g), ([, from, kind, to]) => ({
    from,
    to,
    soft: kind === "~",
  }));
  const reached = new Set(links.map(({ to }) => to));
  const entries = Object.keys(ops).filter((name) => !reached.has(name));
  return { schema_version: "1.0", type: "graph", name: "main", ops, edges: links, entries, ...more };
}

/** Gives the transformed input `v` as `got`, by way of a function `echo`. */
export function transforming(transforms: unknown[]) {
  return spec({ echo: code("echo", { value: from(PARENT, "v", ...transforms) }, { got: out("got") }) });
}

/** A loop of at most two passes whose outputs are its inputs `a` and `b`. `mark` comes back as a list if `until` is false. */
export function testing(until: string) {
  const echo = (name: string) => code("echo", { value: from(PARENT, name) }, { got: out(name) });
  return spec({ a: echo("a"), b: echo("b"), mark: code("echo", { value: { literal: 1 } }, { got: out("mark") }) }, "", {
    loop_config: { until, max_iterations: 2 },
  });
}
