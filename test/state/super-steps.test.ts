import {
  append,
  collect,
  command,
  END,
  each,
  graph,
  merge,
  node,
  op,
  overwrite,
  type Ref,
  reducer,
  START,
  send,
  stateGraph,
} from "millrace";
import { matmul } from "millrace/ops";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { aborted, engineFor, failure, gate, range, sleep, toArray } from "../helpers.js";

const counter = stateGraph("counter", {
  channels: { count: overwrite(0), log: append<string>() },
  nodes: { tick: (state) => ({ count: state.count + 1, log: ["tick"] }) },
  edges: [
    [START, "tick"],
    ["tick", (state) => (state.count < 3 ? "tick" : END)],
  ],
});

/** A graph whose nodes each log their own name. */
function logging(names: string, edges, nodes = {}) {
  const plain = Object.fromEntries(names.split(" ").map((name) => [name, () => ({ log: [name] })]));
  return stateGraph("g", { channels: { log: append<string>() }, nodes: { ...plain, ...nodes }, edges });
}
const logOf = async (flow) => (await engineFor().run(flow, {})).log.join(" ");

/** A graph of one node. */
const only = (channels, run, options = {}) =>
  stateGraph("g", {
    channels,
    nodes: { only: run },
    edges: [
      [START, "only"],
      ["only", END],
    ],
    ...options,
  });

describe("channels", () => {
  test("a cycle runs until its router ends it, and the input goes through the reducers", async () => {
    expect(await engineFor().run(counter, {})).toEqual({ count: 3, log: ["tick", "tick", "tick"] });
    expect(await engineFor().run(counter, { count: 2, log: "given" })).toEqual({ count: 3, log: ["given", "tick"] });
  });

  test.each([
    { rule: "overwrite keeps the last", channel: overwrite(1), writes: [2, 3], expected: 3 },
    { rule: "overwrite takes undefined", channel: overwrite(1), writes: [2, undefined], expected: undefined },
    { rule: "append adds arrays and single items", channel: append([0]), writes: [[1, 2], 3], expected: [0, 1, 2, 3] },
    { rule: "append passes over undefined", channel: append(), writes: [undefined, [[1]]], expected: [[1]] },
    {
      rule: "merge goes one level deep",
      channel: merge({ a: { x: 1 }, b: 1 }),
      writes: [{ a: { y: 2 } }, { c: 3 }],
      expected: { a: { y: 2 }, b: 1, c: 3 },
    },
    {
      rule: "merge removes a key set to undefined",
      channel: merge({ a: 1, b: 2 }),
      writes: [{ a: undefined }, {}],
      expected: { b: 2 },
    },
    {
      rule: "a custom reducer sees each write",
      channel: reducer(10, (sum, n: number) => sum + n),
      writes: [1, 2],
      expected: 13,
    },
    {
      rule: "several reducers run in order",
      channel: reducer(
        1,
        (v, n: number) => v + n,
        (v) => v * 10,
      ),
      writes: [1, 2],
      expected: 220,
    },
    {
      rule: "pipe adds a reducer",
      channel: append([0]).pipe((list) => list.slice(-2)),
      writes: [[1], [2]],
      expected: [1, 2],
    },
  ])("$rule", async ({ channel, writes: [first, second], expected }) => {
    expect(
      await engineFor().run(
        only({ x: channel }, () => ({ x: second })),
        { x: first },
      ),
    ).toStrictEqual({ x: expected });
  });

  test("writes merge in declared order, whatever finishes first, and siblings see one state", async () => {
    const late = gate();
    const flow = stateGraph("g", {
      channels: { log: append<string>(), last: overwrite("") },
      nodes: {
        slow: async (state) => {
          await late.opened;
          return { log: `slow saw ${state.log.length}`, last: "slow" };
        },
        quick: (state) => {
          setTimeout(late.open, 5);
          return { log: `quick saw ${state.log.length}`, last: "quick" };
        },
      },
      edges: [
        [START, ["quick", "slow"]],
        ["slow", END],
        ["quick", END],
      ],
    });
    expect(await engineFor().run(flow, {})).toEqual({ log: ["slow saw 0", "quick saw 0"], last: "quick" });
  });

  test("a node may return nothing, and each item of a generator is an update", async () => {
    const nodes = {
      quiet: async () => {},
      *talk() {
        yield { log: "x" };
        yield { log: "y" };
      },
    };
    expect(
      await logOf(
        logging(
          "a",
          [
            [START, "quiet"],
            ["quiet", "talk"],
            ["talk", "a"],
            ["a", END],
          ],
          nodes,
        ),
      ),
    ).toBe("x y a");
  });

  test.each([
    {
      bad: "an unknown key in the input",
      input: { y: 1 },
      update: {},
      code: "UNKNOWN_CHANNEL",
      node: "g",
      says: /no channel "y".*"x"/,
    },
    {
      bad: "an input that poses as a parent graph's",
      input: { "millrace:inherited": { x: {} } },
      update: {},
      code: "UNKNOWN_CHANNEL",
      node: "g",
      says: /no channel "millrace:inherited"/,
    },
    {
      bad: "an input that is no object",
      input: [],
      update: {},
      code: "INVALID_INPUT",
      node: "g",
      says: /not an array/,
    },
    {
      bad: "an unknown key in an update",
      input: {},
      update: { y: 1 },
      code: "UNKNOWN_CHANNEL",
      node: "g/only",
      says: /no channel "y"/,
    },
    {
      bad: "an update that is no object",
      input: {},
      update: 5,
      code: "INVALID_OUTPUT",
      node: "g/only",
      says: /returned 5/,
    },
    {
      bad: "a write that its reducer refuses",
      input: {},
      update: { x: "text" },
      code: "OP_FAILED",
      node: "g/only",
      says: /channel "x".*merges objects/,
    },
  ])("$bad fails the run", async ({ input, update, code, node, says }) => {
    const error = await failure(
      engineFor().run(
        only({ x: merge() }, () => update),
        input,
      ),
    );
    expect(error).toMatchObject({ code, node, message: expect.stringMatching(says) });
  });

  test("an input schema checks and converts the input", async () => {
    const flow = only({ x: overwrite(0) }, () => {}, { input: z.object({ x: z.coerce.number() }) });
    expect(await engineFor().run(flow, { x: "4" })).toEqual({ x: 4 });
    expect((await failure(engineFor().run(flow, { x: "four" }))).code).toBe("INVALID_INPUT");
  });
});

describe("no node can change what another sees (pitfall 12)", () => {
  const initial = () => ({
    list: [{ n: 1 }],
    map: new Map([["k", [1]]]),
    set: new Set([1]),
    date: new Date(0),
    bytes: { data: new Uint8Array(2) },
  });
  test.each([
    { part: "an array", spoil: (doc) => doc.list.push(2) },
    { part: "a nested object", spoil: (doc) => doc.list[0].n++ },
    { part: "a Map", spoil: (doc) => doc.map.clear() },
    { part: "a Map's value", spoil: (doc) => doc.map.get("k").pop() },
    { part: "a Set", spoil: (doc) => doc.set.add(2) },
    { part: "a Date", spoil: (doc) => doc.date.setFullYear(2000) },
    { part: "a typed array", spoil: (doc) => doc.bytes.data.fill(7) },
  ])("$part", async ({ spoil }) => {
    const seen: unknown[] = [];
    const flow = stateGraph("g", {
      channels: { doc: overwrite<ReturnType<typeof initial>>() },
      nodes: {
        spoiler: node(
          (state) => {
            if (seen.push(structuredClone(state.doc)) > 1) return;
            spoil(state.doc);
            throw new Error("failed");
          },
          { retry: { delayMs: 0 } },
        ),
        sibling: async (state) => {
          await sleep(5);
          seen.push(structuredClone(state.doc));
        },
      },
      edges: [
        [START, ["spoiler", "sibling"]],
        ["spoiler", END],
        ["sibling", END],
      ],
    });
    expect(await engineFor().run(flow, { doc: initial() })).toEqual({ doc: initial() });
    expect(seen).toEqual([initial(), initial(), initial()]);
  });

  test("changing the state is an error that says what to do instead", async () => {
    const error = await failure(
      engineFor().run(
        only({ log: append() }, (state) => void state.log.push(1)),
        {},
      ),
    );
    expect(error.message).toMatch(/The state is frozen: return an update/);
  });

  test("the caller's input and the output stay its own", async () => {
    const input = { doc: initial() };
    const output = await engineFor().run(
      only({ doc: overwrite() }, () => {}),
      input,
    );
    input.doc.list.push({ n: 2 });
    output.doc.map.set("other", []);
    output.doc.bytes.data[0] = 1;
    expect([output.doc.list.length, input.doc.map.size, input.doc.bytes.data[0]]).toEqual([1, 1, 0]);
  });

  test("100 overlapping runs share no state or first value (pitfall 14)", async () => {
    const engine = engineFor();
    const flow = only({ ids: append<number>(), data: overwrite(new Int32Array(1)) }, async (state) => {
      state.data[0] += state.ids[0];
      await sleep(1);
      return { data: state.data };
    });
    const outputs = await Promise.all(range(100).map((id) => engine.run(flow, { ids: [id] })));
    expect(outputs).toEqual(range(100).map((id) => ({ ids: [id], data: Int32Array.of(id) })));
  });

  test("a value that contains itself is refused by its channel's name", async () => {
    const loop: Record<string, unknown> = {};
    loop.self = loop;
    expect(
      (
        await failure(
          engineFor().run(
            only({ x: overwrite() }, () => ({ x: loop })),
            {},
          ),
        )
      ).message,
    ).toMatch(/"x".*contains itself/);
  });
});

describe("routing", () => {
  const uneven = [
    [START, ["a", "b"]],
    ["b", "b2"],
    ["b2", "b3"],
    ["join", END],
  ];
  test.each([
    {
      rule: "plain edges into a node run it after each",
      names: "a b b2 b3 join",
      edges: [...uneven, ["a", "join"], ["b3", "join"]],
      log: "a b b2 join b3 join",
    },
    {
      rule: "a join waits for all",
      names: "a b b2 b3 join",
      edges: [...uneven, [["a", "b3"], "join"]],
      log: "a b b2 b3 join",
    },
    {
      rule: "a join whose other input was routed past runs once with what came",
      names: "a b c join",
      edges: [
        [START, ["a", "b"]],
        ["b", () => END, ["c", END]],
        [["a", "c"], "join"],
        ["join", END],
      ],
      log: "a b join",
    },
    {
      rule: "of two such joins, the one that feeds the other goes first",
      names: "a never outer inner",
      edges: [
        [START, () => "a"],
        [["a", "inner"], "outer"],
        [["a", "never"], "inner"],
        ["outer", END],
      ],
      log: "a inner outer",
    },
    {
      rule: "a router may name several",
      names: "a b c",
      edges: [
        [START, () => ["c", "a", END, "c"]],
        ["a", END],
        ["b", END],
        ["c", END],
      ],
      log: "a c",
    },
    {
      rule: "a router may be asynchronous",
      names: "a b",
      edges: [
        [START, "a"],
        ["a", async () => "b"],
        ["b", END],
      ],
      log: "a b",
    },
    {
      rule: "a router's labels stand for nodes",
      names: "a b",
      edges: [
        [START, () => true, { true: "b", false: "a" }],
        ["a", END],
        ["b", END],
      ],
      log: "b",
    },
    {
      rule: "a router adds to plain edges",
      names: "a b c",
      edges: [
        [START, "a"],
        ["a", "b"],
        ["a", () => "c"],
        ["b", END],
        ["c", END],
      ],
      log: "a b c",
    },
  ])("$rule", async ({ names, edges, log }) => {
    expect(await logOf(logging(names, edges))).toBe(log);
  });

  test("a join in a cycle starts afresh each time", async () => {
    const again = (state) => (state.log.length < 8 ? ["a", "b"] : END);
    expect(
      await logOf(
        logging("a b b2 join", [
          [START, again],
          ["b", "b2"],
          [["a", "b2"], "join"],
          ["join", again],
        ]),
      ),
    ).toBe("a b b2 join a b b2 join");
  });

  test("a command reroutes only its own node", async () => {
    const a = () => command({ goto: "detour", update: { log: "a!" } });
    const edges = [
      [START, ["a", "b"]],
      ["a", "afterA"],
      ["b", "afterB"],
      ["afterA", END],
      ["afterB", END],
      ["detour", END],
    ];
    expect(await logOf(logging("a b afterA afterB detour", edges, { a }))).toBe("a! b afterB detour");
  });

  test("sends run on inputs of their own, within their concurrency, and merge in the order sent", async () => {
    let [running, peak] = [0, 0];
    const work = async ({ n, log }) => {
      peak = Math.max(peak, ++running);
      await sleep(10 - 2 * n);
      running--;
      return { log: `${n}/${log.length}` };
    };
    const edges = [
      [START, "a"],
      ["a", () => range(5).map((n) => send("work", { n }))],
      ["work", "sum"],
      ["sum", END],
    ];
    expect(await logOf(logging("a sum", edges, { work: node(work, { concurrency: 2 }) }))).toBe(
      "a 0/1 1/1 2/1 3/1 4/1 sum",
    );
    expect(peak).toBe(2);
  });

  test("a join after an empty fan-out still runs (pitfall 16)", async () => {
    expect(
      await logOf(
        logging("a work sum", [
          [START, "a"],
          ["a", () => []],
          [["a", "work"], "sum"],
          ["sum", END],
        ]),
      ),
    ).toBe("a sum");
  });

  test("an op that is sent to gets just that input, and 20,000 sends work", async () => {
    const keys = op("keys", (input) => ({ log: Object.keys(input) }));
    const { log } = await engineFor().run(
      logging(
        "a",
        [
          [START, () => range(20_000).map((n) => send("a", { n }))],
          ["a", END],
        ],
        { a: keys },
      ),
      {},
    );
    expect(log).toEqual(range(20_000).map(() => "n"));
  });

  test.each([
    {
      bad: "an unknown name",
      router: () => "typo",
      code: "UNKNOWN_NODE",
      says: /router after "a" chose the string "typo". Give one of "a"/,
    },
    { bad: "nothing", router: () => undefined, code: "UNKNOWN_NODE", says: /chose undefined/ },
    { bad: "a send to an unknown node", router: () => send("typo"), code: "UNKNOWN_NODE", says: /"typo"/ },
    {
      bad: "an error",
      router: () => Promise.reject(new Error("no way")),
      code: "OP_FAILED",
      says: /router after "a" threw: no way/,
    },
  ])("a router that gives $bad fails the run", async ({ router, code, says }) => {
    const error = await failure(
      engineFor().run(
        logging("a", [
          [START, "a"],
          ["a", router],
        ]),
        {},
      ),
    );
    expect(error).toMatchObject({ code, message: expect.stringMatching(says) });
  });

  test("the step limit fails loudly, and a run may replace it", async () => {
    const endless = logging("a", [
      [START, "a"],
      ["a", () => "a"],
    ]);
    expect((await failure(engineFor().run(endless, {}))).message).toMatch(/after 10000 super-steps, with "a" next/);
    expect((await failure(engineFor().run(counter, {}, { maxSteps: 2 }))).code).toBe("STEP_LIMIT");
    expect((await engineFor().run(counter, {}, { maxSteps: 3 })).count).toBe(3);
  });

  test("an endless synchronous cycle still meets its timeout", async () => {
    const endless = stateGraph("g", {
      channels: {},
      nodes: { a() {} },
      edges: [
        [START, "a"],
        ["a", () => "a"],
      ],
      maxSteps: Infinity,
    });
    expect((await failure(engineFor().run(endless, {}, { timeoutMs: 20 }))).code).toBe("TIMEOUT");
  });
});

describe("failures", () => {
  const edges = [
    [START, ["bad", "b"]],
    ["bad", "c"],
    ["b", END],
    ["c", END],
  ] as const;
  const bad = () => Promise.reject(new Error("broken"));

  test("a node's failure names it and its step, and stops its siblings", async () => {
    let signal!: AbortSignal;
    const b = (_, context) => {
      signal = context.signal;
      return aborted(signal);
    };
    const error = await failure(engineFor().run(logging("c", edges, { bad, b }), {}));
    expect(error).toMatchObject({ code: "OP_FAILED", node: "g/bad", item: [1, 0], cause: { message: "broken" } });
    expect(signal.aborted).toBe(true);
  });

  test('onError "record" writes the failure down and goes on', async () => {
    const flow = stateGraph("g", {
      channels: { errors: append(), seen: overwrite(0) },
      nodes: { bad, b() {}, c: (state) => ({ seen: state.errors.length }) },
      edges,
      defaults: { onError: "record" },
    });
    const errors = [
      { code: "OP_FAILED", node: "g/bad", item: [1, 0], message: 'Node "g/bad" failed at item 1.0: broken' },
    ];
    expect(await engineFor().run(flow, {})).toEqual({ errors, seen: 1 });
  });

  test.each([
    { onError: "skip", log: "b c" },
    { onError: { fallback: { log: "instead" } }, log: "b instead c" },
    { onError: { handler: op("leave", () => command({ goto: END })) }, log: "b" },
  ])("onError $onError", async ({ onError, log }) => {
    expect(await logOf(logging("b c", edges, { bad: node(bad, { onError }) }))).toBe(log);
  });
});

describe("nesting", () => {
  const sum = () => reducer(0, (total, n: number) => total + n);
  const child = stateGraph("child", {
    channels: { log: append<string>(), total: sum(), own: overwrite(0) },
    nodes: {
      one: (state) => ({ log: `saw ${state.log.length}`, total: 1, own: 5 }),
      two: () => ({ log: "two", total: 2 }),
    },
    edges: [
      [START, "one"],
      ["one", "two"],
      ["two", END],
    ],
  });

  test.each([{}, { retry: 2 }])(
    "a subgraph merges only what it wrote (pitfall 13), with options %o",
    async (options) => {
      const parent = only({ log: append<string>(), total: sum(), other: overwrite("x") }, node(child, options));
      expect(await engineFor().run(parent, { log: ["given"], total: 10 })).toEqual({
        log: ["given", "saw 1", "two"],
        total: 13,
        other: "x",
      });
    },
  );

  test("a subgraph's maps rename its channels, or are functions", async () => {
    const channels = { notes: append<string>(), score: sum() };
    const named = only(channels, node(child, { input: { log: "notes" }, output: { notes: "log", score: "own" } }));
    expect(await engineFor().run(named, { notes: ["a"], score: 1 })).toEqual({
      notes: ["a", "saw 1", "two"],
      score: 6,
    });
    const computed = only(
      channels,
      node(child, { input: (state) => ({ total: state.score * 100 }), output: (last) => ({ score: last.total }) }),
    );
    expect(await engineFor().run(computed, { score: 1 })).toEqual({ notes: [], score: 104 });
  });

  test("a kernel and a dataflow graph are nodes", async () => {
    const double = op("double", ({ n }: { n: number }) => ({ n: 2 * n }));
    const doubleAll = graph("doubleAll", (input: Ref<{ product: { data: Float64Array } }>) => ({
      doubled: collect(double({ n: each({ items: input.product.data }).item }).n),
    }));
    const flow = stateGraph("g", {
      channels: {
        m: overwrite({ data: Float64Array.of(1, 2, 3, 4), rows: 2, cols: 2 }),
        product: overwrite(),
        doubled: append<number>(),
      },
      nodes: { square: node(matmul, { input: { a: "m", b: "m" }, placement: "pool" }), doubleAll },
      edges: [
        [START, "square"],
        ["square", "doubleAll"],
        ["doubleAll", END],
      ],
    });
    expect((await engineFor({ threads: 1 }).run(flow, {})).doubled).toEqual([14, 20, 30, 44]);
  });

  test("a state graph runs once per item of a dataflow graph", async () => {
    const flow = graph("g", () => ({
      logs: collect(counter({ count: each({ items: [0, 1, 2] }).item }, { concurrency: 3 }).log.length),
    }));
    expect(await engineFor().run(flow)).toEqual({ logs: [3, 2, 1] });
  });
});

describe("stepping", () => {
  test("reports each super-step with its versions", async () => {
    const reports = await toArray(engineFor().steps(counter, { count: 1 }));
    const changed = ["count", "log"];
    expect(reports).toEqual([
      {
        step: 1,
        ran: ["tick"],
        changed,
        values: { count: 2, log: ["tick"] },
        versions: { count: 2, log: 1 },
        next: ["tick"],
      },
      {
        step: 2,
        ran: ["tick"],
        changed,
        values: { count: 3, log: ["tick", "tick"] },
        versions: { count: 3, log: 2 },
        next: [],
      },
    ]);
  });

  test("runs nothing until the next read, and leaving cancels", async () => {
    let calls = 0;
    const steps = engineFor().steps(
      logging(
        "a",
        [
          [START, "a"],
          ["a", () => "a"],
        ],
        { a: () => void calls++ },
      ),
    );
    await steps.next();
    await sleep(10);
    expect(calls).toBe(1);
    await steps.next();
    await steps.return!();
    await sleep(10);
    expect(calls).toBe(2);
  });

  test("throws the run's failure", async () => {
    expect((await failure(toArray(engineFor().steps(counter, {}, { maxSteps: 1 })))).code).toBe("STEP_LIMIT");
  });
});

describe("validation", () => {
  test.each([
    {
      fault: "UNKNOWN_NODE",
      node: "typo",
      names: "a",
      edges: [
        [START, "a"],
        ["a", END],
        ["a", "typo"],
      ],
    },
    {
      fault: "UNKNOWN_NODE",
      node: "typo",
      names: "a",
      edges: [
        [START, "a"],
        ["a", () => END, { yes: "typo", no: END }],
      ],
    },
    {
      fault: "UNKNOWN_NODE",
      node: END,
      names: "a",
      edges: [
        [START, "a"],
        ["a", END],
        [END, "a"],
      ],
    },
    {
      fault: "UNREACHABLE_NODE",
      node: "b",
      names: "a b",
      edges: [
        [START, "a"],
        ["a", END],
        ["b", END],
      ],
    },
    {
      fault: "UNREACHABLE_NODE",
      node: "b",
      names: "a b",
      edges: [
        [START, "a"],
        ["a", () => END, ["a", END]],
        ["b", END],
      ],
    },
    {
      fault: "DEAD_END",
      node: "b",
      names: "a b",
      edges: [
        [START, "a"],
        ["a", "b"],
      ],
    },
    { fault: "NO_ENTRY", node: START, names: "a", edges: [["a", END]] },
    { fault: "INVALID_ARGUMENT", node: "edges[2]", names: "a", edges: [[START, "a"], ["a", END], { from: "a" }] },
  ])("$fault names $node", async ({ fault, node, names, edges }) => {
    expect((await failure(() => logging(names, edges))).faults).toMatchObject([{ code: fault, node }]);
  });

  test("an unconditional cycle is given with its path, even beside a router", async () => {
    const error = await failure(() =>
      logging("a b c", [
        [START, "a"],
        ["a", "b"],
        ["b", "c"],
        ["c", "b"],
        ["c", () => END],
      ]),
    );
    expect(error.faults).toMatchObject([
      { code: "UNCONDITIONAL_CYCLE", message: expect.stringContaining("b → c → b") },
    ]);
  });

  test("a cycle through a join is unconditional too", async () => {
    const edges = [
      [START, "a"],
      ["a", ["b", "c"]],
      [["b", "c"], "a"],
    ];
    expect((await failure(() => logging("a b c", edges))).faults![0]).toMatchObject({ code: "UNCONDITIONAL_CYCLE" });
  });

  test("a declared goto counts as an edge", async () => {
    const order = () => command({ goto: "b" });
    const a = node(() => order(), { goto: ["b"] });
    expect(
      await logOf(
        logging(
          "b",
          [
            [START, "a"],
            ["b", END],
          ],
          { a },
        ),
      ),
    ).toBe("b");
  });

  test("all faults are reported together", async () => {
    const nodes = {
      a: node(counter, { input: { cuont: "x" }, output: { y: "log" } }),
      b: node(() => {}, { retry: { tries: 2 } }),
      c: 5,
    };
    const edges = [
      [START, ["a", "b", "c"]],
      [["a", "b", "c"], END],
    ];
    const error = await failure(() => stateGraph("g", { channels: { x: overwrite(), z: [] }, nodes, edges }));
    expect(error.faults!.map(({ code, node }) => `${code} ${node}`)).toEqual([
      "INVALID_ARGUMENT z",
      "UNKNOWN_CHANNEL a",
      "UNKNOWN_CHANNEL a",
      "INVALID_ARGUMENT b",
      "INVALID_ARGUMENT c",
    ]);
  });

  test("a chain of 10,000 nodes builds and runs", async () => {
    const nodes = Object.fromEntries(range(10_000).map((n) => [`n${n}`, (state) => ({ count: state.count + 1 })]));
    const edges = [[START, "n0"], ...range(10_000).map((n) => [`n${n}`, n < 9999 ? `n${n + 1}` : END])];
    expect(await engineFor().run(stateGraph("g", { channels: { count: overwrite(0) }, nodes, edges }), {})).toEqual({
      count: 10_000,
    });
  });
});
