// A deliberately naive interpreter for the random programs of `random-graphs.test.ts`.
// It shares no code with the engine: it asks for each node's value at each item, recursively, with no scheduling.

export type Node = { options?: object; guard?: { branch: number; taken: boolean } } & (
  | { kind: "input" }
  | { kind: "call"; args: number[]; slow: boolean }
  | { kind: "expr"; args: [number, number] }
  | { kind: "generate"; arg: number; slow: boolean }
  | { kind: "collect" | "fold" | "pairs"; arg: number }
  | { kind: "test"; arg: number }
  | { kind: "branch"; test: number; yes: number; no: number | undefined }
  | { kind: "loop"; arg: number; capture: number }
  | { kind: "graph"; arg: number; program: Program }
);

export interface Program {
  nodes: Node[];
  /** Per node, the nodes that open the streams around its value, outermost first. */
  streams: number[][];
  result: number;
  yields: boolean;
}

type Value = number | undefined;

export const combine = (salt: number, values: Value[]) =>
  values.reduce<number>((sum, value) => (sum * 31 + (value ?? 7)) % 9973, salt);
export const itemsOf = (value: number) => Array.from({ length: value % 5 }, (_, index) => combine(index, [value]));

/** Gives the result, and adds each call of a "call" node to `calls`, in item order for each node. */
export function interpret(program: Program, input: Value, calls: Map<Node, string[]>): Value | Value[] {
  const { nodes, streams } = program;
  const memo = new Map<string, Value | Value[]>();

  function remember<T extends Value | Value[]>(key: string, compute: () => T): T {
    if (!memo.has(key)) memo.set(key, compute());
    return memo.get(key) as T;
  }

  function chosen(node: Node, at: number[]) {
    if (node.guard === undefined) return true;
    const test = valueAt(node.guard.branch, at);
    return test !== undefined && (test === 1) === node.guard.taken;
  }

  const present = (arg: number, at: number[]) =>
    items(streams[arg].at(-1)!, at)
      .map((_, index) => valueAt(arg, [...at, index]))
      .filter((value) => value !== undefined);

  function items(stream: number, where: number[]): Value[] {
    const at = where.slice(0, streams[stream].length - 1);
    return remember(`items ${stream} ${at}`, () => {
      const node = nodes[stream];
      if (!chosen(node, at)) return [];
      if (node.kind === "pairs") {
        const all = present(node.arg, at);
        return all.flatMap((_, index) => (index % 2 ? [] : [combine(stream, all.slice(index, index + 2))]));
      }
      const value = valueAt((node as { arg: number }).arg, at);
      if (value === undefined) return [];
      return node.kind === "graph" ? (interpret(node.program, value, calls) as Value[]) : itemsOf(value);
    });
  }

  function evaluate(index: number, at: number[]): Value {
    const node = nodes[index];
    if (node.kind === "input") return input;
    if (streams[index].at(-1) === index) return items(index, at)[at.at(-1)!];
    if (!chosen(node, at)) return undefined;
    if (node.kind === "collect" || node.kind === "fold") return combine(index, present(node.arg, at));
    if (node.kind === "branch") {
      const test = valueAt(node.test, at);
      const arm = test === 1 ? node.yes : test === 0 ? node.no : undefined;
      return arm === undefined ? undefined : valueAt(arm, at);
    }
    const reads = "args" in node ? node.args : node.kind === "loop" ? [node.arg, node.capture] : [node.arg];
    const values = reads.map((read) => valueAt(read, at));
    if (values.every((value) => value === undefined)) return undefined;
    if (node.kind === "test") return values[0]! % 2;
    if (node.kind === "expr") return ((values[0] ?? 1) * 3 + (values[1] ?? 2)) % 9973;
    if (node.kind === "graph") return interpret(node.program, values[0], calls) as Value;
    if (node.kind === "loop") return [0, 1, 2].reduce<Value>((state) => combine(index, [state, values[1]]), values[0]);
    calls.set(node, [...(calls.get(node) ?? []), String(values)]);
    return combine(index, values);
  }

  function valueAt(index: number, where: number[]): Value {
    const at = where.slice(0, streams[index].length);
    return remember(`${index} ${at}`, () => evaluate(index, at));
  }

  const everyValue = (index: number) =>
    streams[index]
      .reduce<number[][]>(
        (paths, stream) => paths.flatMap((at) => items(stream, at).map((_, item) => [...at, item])),
        [[]],
      )
      .map((at) => valueAt(index, at));

  for (const index of nodes.keys()) everyValue(index);
  const results = everyValue(program.result);
  return program.yields ? results.filter((value) => value !== undefined) : results[0];
}
