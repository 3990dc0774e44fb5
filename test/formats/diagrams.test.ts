import fc from "fast-check";
import {
  branch,
  collect,
  END,
  each,
  expr,
  first,
  graph,
  loop,
  node,
  op,
  type Ref,
  START,
  stateGraph,
  stream,
} from "millrace";
import { matmul } from "millrace/ops";
import { describeGraph, drawGraph, type GraphDescription } from "millrace/spec";
import { describe, expect, test } from "vitest";

type Numbers = Record<string, number>;
const pass = op("pass", (input: Numbers) => input);
const idle = () => ({});
const FORMATS = ["mermaid", "dot", "svg"] as const;

function edgesOf({ edges }: GraphDescription): string[] {
  return edges.map(({ from, to, kind, label, back }) =>
    [from, kind, to, label && `(${label})`, back && "back"].filter(Boolean).join(" "),
  );
}

function expectOrdered({ nodes, edges, order }: GraphDescription): void {
  const position = new Map(order.map((name, at) => [name, at]));
  expect([position.size, order.length]).toEqual([nodes.length, nodes.length]);
  expect(edges.filter(({ from, to, back }) => position.get(from)! < position.get(to)! === Boolean(back))).toEqual([]);
}

const chain = (length: number) =>
  graph("chain", (input: Ref<Numbers>) => {
    let last = input;
    for (let at = 0; at < length; at++) last = pass({ n: last.n! });
    return last;
  });

function machine(names: readonly string[], routes: (at: number) => Record<string, string>) {
  return stateGraph("machine", {
    channels: {},
    nodes: Object.fromEntries(names.map((name) => [name, idle])),
    edges: [
      [START, names[0]!],
      ...names.map((name, at) => [name, () => "on", { ...routes(at), on: names[at + 1] ?? END }] as const),
    ],
  });
}

const inner = stateGraph("inner", {
  channels: {},
  nodes: { only: idle },
  edges: [
    [START, "only"],
    ["only", END],
  ],
});
const agent = stateGraph("agent", {
  channels: {},
  nodes: { check: node(idle, { goto: ["plan"] }), plan: idle, left: inner, right: pass, free: idle },
  edges: [
    [START, "plan"],
    ["plan", ["left", "right"]],
    [["left", "right"], "check"],
    ["check", () => "ok", { ok: END, fine: END, again: "check", other: "free" }],
    ["free", () => END],
  ],
});

describe("describeGraph", () => {
  test("a lone op is one node", () => {
    expect(describeGraph(matmul)).toEqual({
      name: "matmul",
      kind: "op",
      nodes: [{ name: "matmul", kind: "compute", op: "matmul" }],
      edges: [],
      order: ["matmul"],
    });
  });

  test("tells data, order and soft edges apart, and names the fields", () => {
    const described = describeGraph(
      graph("g", (input: Ref<Numbers>) => {
        const a = pass({ x: input.x!, y: input.y!, again: input.x! }, { name: "a" });
        return first(a.x, pass({}, { name: "b", after: a }));
      }),
    );
    expect(edgesOf(described)).toEqual([
      "input data a (x, y)",
      "a order b",
      "a soft first (x)",
      "b soft first",
      "first data result",
    ]);
    expect(described.order).toEqual(["input", "a", "b", "first", "result"]);
  });

  test("gives each node's arm, and an edge to the start of each arm", () => {
    const described = describeGraph(
      graph("g", (input: Ref<Numbers>) => branch([[expr("n > 1", { n: input.n }), () => pass(pass({}))]], () => 0)),
    );
    expect(edgesOf(described)).toEqual([
      "input data expr (n)",
      "expr condition branch",
      "branch arm pass (then)",
      "pass data pass#2",
      "pass#2 data branch:merge",
      "branch arm branch:merge (otherwise)",
      "branch:merge data result",
    ]);
    expect(described.nodes[1]).toEqual({ name: "expr", kind: "expr", expression: "n > 1" });
    expect(described.nodes[4]).toEqual({
      name: "pass#2",
      kind: "function",
      op: "pass",
      arm: { branch: "branch", index: 0 },
    });
  });

  test("nests graphs and loop bodies, and marks what yields", () => {
    const described = describeGraph(
      graph("g", (input: Ref<{ items: number[]; step: number }>) => {
        const all = collect(chain(1)({ n: each({ items: input.items }).item }));
        loop({ n: 0 }, (state) => pass({ n: state.n, step: input.step }) as never, { until: "n > 2" });
        return stream(each({ items: all }));
      }),
    );
    const find = (name: string) => described.nodes.find((candidate) => candidate.name === name)!;
    expect(find("chain").graph!.order).toEqual(["input", "pass", "result"]);
    expect(edgesOf(find("loop").graph!)).toEqual(["input data pass (n, input.step)", "pass data result"]);
    expect(described.nodes.filter(({ yields }) => yields).map(({ name }) => name)).toEqual([
      "each",
      "each#2",
      "result",
    ]);
    expect(JSON.parse(JSON.stringify(described))).toStrictEqual(described);
  });

  test("users' nodes keep names that the input and the result would have had", () => {
    const described = describeGraph(
      graph("g", (input: Ref<Numbers>) => pass(pass(input, { name: "input" }), { name: "result" })),
    );
    expect(described.order).toEqual(["input#2", "input", "result", "result#2"]);
  });

  test("a state graph has its joins, routes and commands, and marks the edges that close cycles", () => {
    const described = describeGraph(agent);
    expect(edgesOf(described)).toEqual([
      "__start__ next plan",
      "check route __end__ (ok, fine)",
      "check route check (again) back",
      "check route free (other)",
      "check goto plan back",
      "plan next left",
      "plan next right",
      "left join check",
      "right join check",
    ]);
    expect(described.order).toEqual([START, "plan", "left", "right", "check", "free", END]);
    expect(described.nodes.filter(({ goesAnywhere }) => goesAnywhere).map(({ name }) => name)).toEqual(["free"]);
    expect(described.nodes[3]!.graph).toMatchObject({ name: "inner", kind: "state" });
  });

  test("any state graph is ordered by its forward edges, and can be drawn", async () => {
    const jumps = fc.array(fc.array(fc.nat(), { maxLength: 3 }), { minLength: 1, maxLength: 10 });
    const property = fc.asyncProperty(jumps, async (lists) => {
      const names = lists.map((_, at) => `n${at}`);
      const made = machine(names, (at) =>
        Object.fromEntries(lists[at]!.map((to) => [`to${to % 50}`, names[to % names.length]!])),
      );
      expectOrdered(describeGraph(made));
      expect(await drawGraph(made, "svg")).not.toMatch(/NaN|undefined|Infinity/);
    });
    await fc.assert(property, { seed: 5, numRuns: 75 });
  });

  test("copes with a chain longer than the stack is deep, of either kind", async () => {
    const names = Array.from({ length: 15_000 }, (_, at) => `n${at}`);
    for (const made of [chain(15_000), machine(names, () => ({ back: "n0" }))]) {
      expectOrdered(describeGraph(made));
      expect((await drawGraph(made, "dot")).split("\n").length).toBeGreaterThan(30_000);
    }
  });
});

describe("drawGraph", () => {
  const nested = graph("outer", (input: Ref<Numbers>) => chain(1)({ n: input.n! }));

  test("writes Mermaid", async () => {
    expect(await drawGraph(nested, "mermaid")).toBe(`flowchart TB
  n0(["input"])
  subgraph n1 ["chain"]
    direction TB
    n2(["input"])
    n3["pass"]
    n4(["result"])
    n2 -->|"n"| n3
    n3 --> n4
  end
  n5(["result"])
  n0 -->|"n"| n1
  n1 --> n5
`);
  });

  test("writes DOT, with edges clipped at a nested graph's border", async () => {
    const dot = await drawGraph(nested, "dot");
    expect(dot).toContain('n0 -> n2 [label="n", lhead=cluster_n1];');
    expect(dot).toContain("n4 -> n5 [ltail=cluster_n1];");
  });

  test("writes SVG that has both themes and loads nothing", async () => {
    const svg = await drawGraph(agent, "svg");
    for (const part of ["prefers-color-scheme:dark", ">only<", ">any node<", ">ok, fine<"]) expect(svg).toContain(part);
    expect(svg).not.toMatch(/href|<script|@import|url\((?!#)/);
  });

  test.each(FORMATS)("depth 0 closes nested graphs in %s", async (format) => {
    expect(await drawGraph(nested, format, { depth: 0 })).not.toContain("pass");
  });

  test.each([
    { format: "mermaid", name: '"]<b>`#1;', written: '["#34;#93;#60;b#62;#96;#35;1#59;"]' },
    { format: "mermaid", name: "_load_docs_", written: '["#95;load_docs#95;"]' },
    { format: "dot", name: '"\\N&lt;\\', written: 'label="\\"\\\\N&amp;lt;\\\\"' },
    { format: "svg", name: "</text><a>&\0", written: ">&#60;/text&#62;&#60;a&#62;&#38;\ufffd<" },
    { format: "svg", name: "😀".repeat(100), written: `>${"😀".repeat(59)}…<` },
  ] as const)("$format keeps $name as text", async ({ format, name, written }) => {
    expect(await drawGraph(op(name, idle), format)).toContain(written);
  });

  test("no name changes a diagram's structure", async () => {
    const TEXT = { mermaid: /"[^"\n]*"/g, dot: /"(?:[^"\\\n]|\\.)*"/g, svg: /(?<=>)[^<>\n]*(?=<)|-?[\d.]+/g };
    const skeleton = async (name: string, format: (typeof FORMATS)[number]) =>
      (
        await drawGraph(
          machine([`a${name}`], () => ({ [`b${name}`]: END })),
          format,
        )
      ).replace(TEXT[format], "");
    const name = fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: fc.constantFrom(...'"\\<>&|[]{};#%`\n') }));
    const property = fc.asyncProperty(name, fc.constantFrom(...FORMATS), async (text, format) => {
      expect(await skeleton(text, format)).toBe(await skeleton("", format));
    });
    await fc.assert(property, { seed: 5, numRuns: 200 });
  });

  test("SVG has limits, and says what to do past them", async () => {
    await expect(drawGraph(chain(498), "svg")).resolves.toContain("</svg>");
    await expect(drawGraph(chain(499), "svg")).rejects.toMatchObject({
      code: "UNSUPPORTED",
      message: expect.stringMatching(/over 500 nodes.*DOT/),
    });
    const names = Array.from({ length: 200 }, (_, at) => `n${at}`);
    await expect(
      drawGraph(
        machine(names, () => ({ back: "n0" })),
        "svg",
      ),
    ).rejects.toThrow(/rows in all/);
  });

  test("a graph that doubles at each level is described at once, and refused as a diagram", async () => {
    let level = chain(1);
    for (let depth = 0; depth < 40; depth++) {
      const below = level;
      level = graph(`level${depth}`, (input: Ref<Numbers>) => below(below(input)));
    }
    expect(describeGraph(level).nodes).toHaveLength(4);
    await expect(drawGraph(level, "mermaid")).rejects.toThrow(/over 200,000 nodes/);
  });

  test.each([
    { what: "a format", call: () => drawGraph(pass, "constructor" as never) },
    { what: "a depth", call: () => drawGraph(pass, "dot", { depth: -1 }) },
    { what: "a misspelt option", call: () => drawGraph(pass, "dot", { dept: 1 } as never) },
    { what: "an op", call: () => drawGraph({} as never, "dot") },
  ])("refuses what is not $what", async ({ call }) => {
    await expect(call()).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  });
});
