import fc from "fast-check";
import { branch, collect, createEngine, expr, graph, iterate, loop, op, stream } from "millrace";
import { expect, test } from "vitest";
import { seeded, toArray } from "../helpers.js";
import { combine, interpret, itemsOf, type Node, type Program } from "./reference.js";

type Random = () => number;

const isPrefix = (outer: number[], inner: number[]) => outer.every((stream, at) => inner[at] === stream);

/** A valid program, in which any node may read any earlier one whose stream is related to its own. */
function randomProgram(random: Random, size: number, nesting: number): Program {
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

function build(program: Program, delay: () => Promise<void> | undefined, calls: Map<Node, string[]>) {
  return graph("random", (input) => {
    const refs = [];
    const make = (index: number) => {
      const node = program.nodes[index];
      const { options } = node;
      const whole = { v: refs[node.arg] };
      const fold = ({ values }) => ({ v: combine(index, values) });
      switch (node.kind) {
        case "input":
          return input.v;
        case "call": {
          const body = ({ values }) => {
            calls.set(node, [...(calls.get(node) ?? []), String(values)]);
            const waiting = node.slow ? delay() : undefined;
            return waiting === undefined ? fold({ values }) : waiting.then(() => fold({ values }));
          };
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
          return build(node.program, delay, calls)(whole, options);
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

test("random graphs with random delays match the reference interpreter, call for call", async () => {
  const engine = createEngine({ threads: 0 });
  const property = fc.asyncProperty(fc.nat(), fc.integer({ min: 1, max: 16 }), async (seed, size) => {
    const random = seeded(seed);
    const program = randomProgram(random, size, 2);
    const delay = () => {
      const choice = random();
      if (choice < 0.2) return undefined;
      if (choice < 0.7) return Promise.resolve();
      return new Promise<void>(choice < 0.995 ? setImmediate : (resolve) => setTimeout(resolve, 1));
    };
    const [expectedCalls, calls] = [new Map<Node, string[]>(), new Map<Node, string[]>()];
    const expected = interpret(program, seed % 9973, expectedCalls);
    const built = build(program, delay, calls);
    const args = [built, { v: seed % 9973 }, { timeoutMs: 20_000 }] as const;
    const streamed = program.yields && random() < 0.5;
    expect(await (streamed ? toArray(engine.stream(...args)) : engine.run(...args))).toEqual(expected);

    expect(calls.size).toBe(expectedCalls.size);
    for (const [node, made] of expectedCalls) {
      // With concurrency 1, a node also sees its items in order.
      const inOrder = program.nodes.includes(node) && node.options.concurrency === 1;
      expect(inOrder ? calls.get(node) : calls.get(node)?.toSorted()).toEqual(inOrder ? made : made.toSorted());
    }
  });
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 1),
    numRuns: Number(process.env.RUNS ?? 1500),
    endOnFailure: true,
  });
}, 600_000);
