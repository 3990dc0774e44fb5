/** Seeded random dataflow programs, and the graphs that they stand for. */
import * as millrace from "millrace";
import { toArray } from "../helpers.js";
import { combine, itemsOf, type Node, type Program } from "./reference.js";

const { branch, collect, expr, graph, iterate, loop, stream } = millrace;

export type Random = () => number;

const isPrefix = (outer: number[], inner: number[]) => outer.every((stream, at) => inner[at] === stream);

/** A valid program, in which any node may read any earlier one whose stream is related to its own. */
export function randomProgram(random: Random, size: number, nesting: number): Program {
  const nodes: Node[] = [{ kind: "input" }];
  const streams: number[][] = [[]];
  const pick = <T>(choices: T[]) => choices[Math.floor(random() ** 0.6 * choices.length)];
  const candidates = (fits: (where: number[]) => boolean) =>
    [...nodes.keys()].filter((index) => nodes[index].kind !== "test" && fits(streams[index]));

  function add(around: number[], guard: Node["guard"]): number {
    let where = around;
    const read = () => {
      const index = pick(candidates((other) => isPrefix(other, where) || isPrefix(where, other)));
      if (streams[index].length > where.length) where = streams[index];
      return index;
    };
    const push = (node: Node, opens = false) => {
      streams.push(opens ? [...where, nodes.length] : where);
      return nodes.push({ ...node, guard }) - 1;
    };
    const slow = random() < 0.5;
    const options = { concurrency: pick([Infinity, 3, 2, 1, 1]) };
    const yielding = { ...options, buffer: pick([1, 2, 64]) };
    const kind = pick([
      "call",
      "graph",
      "loop",
      "expr",
      "branch",
      "branch",
      "close",
      "close",
      "generate",
      "generate",
      "call",
    ]);
    const closable = guard === undefined ? candidates((other) => other.length > 0) : [];
    if (kind === "close" && closable.length > 0) {
      const arg = pick(closable);
      const closer = pick(["pairs", "fold", "collect", "collect"] as const);
      where = streams[arg].slice(0, -1);
      return push({ kind: closer, arg, options: closer === "pairs" ? yielding : options }, closer === "pairs");
    }
    const arg = read();
    const mayOpen = guard === undefined && where.length < 3;
    if (kind === "generate" && mayOpen) return push({ kind, arg, slow, options: yielding }, true);
    if (kind === "expr") return push({ kind, args: [arg, read()] });
    if (kind === "loop") return push({ kind, arg, capture: read(), options });
    if (kind === "graph" && nesting > 0 && mayOpen) {
      const program = randomProgram(random, 4, nesting - 1);
      return push({ kind, arg, program, options: program.yields ? yielding : options }, program.yields);
    }
    if (kind === "branch" && guard === undefined) {
      const test = push({ kind: "test", arg });
      const yes = add(where, { branch: test, taken: true });
      const no = random() < 0.5 ? add(streams[yes], { branch: test, taken: false }) : undefined;
      // An arm's stream is that of its test and its own arguments, which may be shallower than the first arm's.
      if (no !== undefined) streams[no] = deepest([test, ...readsOf(nodes[no])]);
      where = deepest([test, yes, no ?? yes]);
      return push({ kind, test, yes, no });
    }
    return push({ kind: "call", args: random() < 0.5 ? [arg] : [arg, read()], slow, options });
  }

  const readsOf = (node) => node.args ?? [node.arg, node.capture ?? node.arg];
  const deepest = (indices: number[]) => indices.map((index) => streams[index]).sort((a, b) => b.length - a.length)[0];

  while (nodes.length <= size) add([], undefined);
  const yields = random() < 0.5;
  return { nodes, streams, yields, result: pick(candidates((where) => yields || where.length === 0)) };
}

/** What a test wraps around a program's ops. */
export interface World {
  delay(): Promise<void> | undefined;
  /** More options for a node of this kind. */
  policy(kind: string): object;
  body(work, slow: boolean, node?: Node);
  /** Makes each op. By default, `op`. */
  op?: typeof millrace.op;
}

export function build(program: Program, world: World) {
  const { delay, op = millrace.op } = world;
  return graph("random", (input) => {
    const refs = [];
    const make = (index: number) => {
      const node = program.nodes[index];
      const options = { ...node.options, ...world.policy(node.kind) };
      const whole = { v: refs[node.arg] };
      const fold = ({ values }) => ({ v: combine(index, values) });
      switch (node.kind) {
        case "input":
          return input.v;
        case "call": {
          const body = world.body(({ values }) => fold({ values }), node.slow, node);
          return op("call", body)({ values: node.args.map((arg) => refs[arg]) }, options).v;
        }
        case "expr":
          return expr("((a ?? 1) * 3 + (b ?? 2)) % 9973", { a: refs[node.args[0]], b: refs[node.args[1]] });
        case "test":
          return expr("v % 2 == 1", whole);
        case "generate": {
          function* quick({ v }) {
            for (const item of itemsOf(v)) yield { v: item };
          }
          async function* slow(given) {
            for (const item of quick(given)) yield await Promise.resolve(delay()).then(() => item);
          }
          return op("generate", node.slow ? slow : quick)(whole, options).v;
        }
        case "collect":
          return op("sum", fold)({ values: collect(whole.v) }, options).v;
        case "fold":
          return op("fold", async ({ live }) => fold({ values: await toArray(live) }))(
            { live: iterate(whole.v) },
            options,
          ).v;
        case "pairs":
          return op("pairs", async function* ({ live }) {
            const values = [];
            for await (const value of live) {
              await delay();
              if (values.push(value) === 2) yield fold({ values: values.splice(0) });
            }
            if (values.length > 0) yield fold({ values });
          })({ live: iterate(whole.v) }, options).v;
        case "loop":
          return loop(
            { ...whole, turn: 0 },
            (state) => ({
              v: op("turn", fold)({ values: [state.v, refs[node.capture]] }).v,
              turn: expr("turn + 1", { turn: state.turn }),
            }),
            { until: "turn == 3", ...options },
          ).v;
        case "graph":
          return build(node.program, world)(whole, options);
        case "branch": {
          const arm = (member: number) => () => {
            refs[member] = make(member);
            return refs[member];
          };
          return branch([[refs[node.test], arm(node.yes)]], node.no === undefined ? undefined : arm(node.no));
        }
      }
    };
    for (const [index, node] of program.nodes.entries()) if (node.guard === undefined) refs[index] = make(index);
    return program.yields ? stream(refs[program.result]) : refs[program.result];
  });
}
