import { append, END, graph, op, overwrite, type Ref, type RunHandle, START, stateGraph } from "millrace";
import {
  type AgentOptions,
  type AgentState,
  type ApprovalRequest,
  agent,
  createResources,
  type Message,
  tool,
} from "millrace/ai";
import { memoryStore } from "millrace/journal";
import { drawGraph } from "millrace/spec";
import { scriptedModel } from "millrace/testing";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { aborted, engineFor, failure, gate, toArray } from "../helpers.js";
import { add, calling, listen, resultsIn, scripted } from "./agent-helpers.js";

const nothing = { input: z.object({}) };
const main = (options: Partial<AgentOptions> = {}) => agent({ resource: "main", ...options });
const go = { messages: "Go." };
const rolesIn = (messages: readonly Message[]) => messages.map(({ role }) => role).join(" ");

async function questionsOf(run: RunHandle<unknown>) {
  const outcome = await run.outcome;
  if (outcome.status !== "paused") expect.fail(`It did not pause: ${JSON.stringify(outcome)}`);
  return outcome.interrupts as { id: string; value: ApprovalRequest }[];
}

async function resultsOf(run: RunHandle<AgentState>) {
  const outcome = await run.outcome;
  if (outcome.status !== "done") expect.fail(`It did not finish: ${JSON.stringify(outcome)}`);
  return resultsIn(outcome.output.messages);
}

describe("the loop", () => {
  test("gives results to the model until it answers, and sums the usage", async () => {
    const usage = { inputTokens: 10, outputTokens: 1 };
    const { engine, model } = scripted([
      { ...calling(["add", { a: 1, b: 2 }]), usage },
      { content: "Three.", usage },
    ]);
    const state = await engine.run(main({ tools: [add], system: "Be brief.", toolChoice: "required" }), go);
    expect(state).toMatchObject({ content: "Three.", turns: 2, finishReason: "stop", usage: { totalTokens: 22 } });
    expect(rolesIn(state.messages)).toBe("user assistant tool assistant");
    expect(model.requests[1]!.messages).toEqual([
      { role: "system", content: "Be brief." },
      ...state.messages.slice(0, 3),
    ]);
    expect(model.requests.map(({ toolChoice }) => toolChoice)).toEqual(["required", undefined]);
  });

  test("runs calls side by side, and keeps their order", async () => {
    const second = gate();
    const wait = op("wait", () => second.opened.then(() => ({ text: "first" })), nothing);
    const release = op("release", () => ({ text: String(second.open() ?? "second") }), nothing);
    const { engine } = scripted([calling(["wait"], ["nope"], ["release"], ["add", "{a:"], ["wait"]), "Done."]);
    expect(resultsIn((await engine.run(main({ tools: [release, wait, add] }), go)).messages)).toEqual([
      "first",
      '!Error: There is no tool "nope". The tools are: "release", "wait", "add".',
      "second",
      "!Error: The arguments must be a JSON object, and were: {a:",
      "first",
    ]);
  });

  test("keeps a history that providers take back, whatever ids and names the model gives", async () => {
    const call = (id: string, name: string) => ({ id, name, arguments: { a: 1, b: 2 } });
    const toolCalls = [call("x", "add"), call("x", "add"), call("", "a.dd"), call("__proto__", "__proto__")];
    const chat = async ({ messages }: { messages: unknown[] }) => ({ content: "", ...(!messages[1] && { toolCalls }) });
    const engine = engineFor({ resources: { "llm:main": { chat } } });
    const { messages } = await engine.run(main({ tools: [add, tool(add, { name: "a_dd" })] }), go);
    const ids = ["x", "call_again_1", "call_again_2", "__proto__"];
    const names = ["add", "add", "invalid_a_dd", "__proto__"];
    expect(messages[1]).toMatchObject({ toolCalls: ids.map((id, at) => ({ id, name: names[at] })) });
    expect(messages.slice(2, -1)).toMatchObject(ids.map((toolCallId) => ({ toolCallId })));
    const unknown = expect.stringContaining("There is no tool");
    expect(resultsIn(messages)).toEqual(['{"sum":3}', '{"sum":3}', unknown, unknown]);
  });

  test("quotes only the ends of long broken arguments", async () => {
    const { engine } = scripted([calling(["add", `{"a": "${"😀".repeat(30_000)}!`]), "Done."]);
    const [result] = resultsIn((await engine.run(main({ tools: [add] }), go)).messages);
    expect(result).toMatch(/were: \{"a": "😀{246} \[… 59008 characters …\] 😀{249}!$/u);
  });

  test("applies each tool's policies, and then tells the model of its failure", async () => {
    let attempts = 0;
    const flaky = op("flaky", () => (++attempts < 3 ? Promise.reject(new Error("Busy")) : { attempts }), nothing);
    const broken = op("broken", () => Promise.reject(new Error("No such city")), nothing);
    const tools = [
      tool(flaky, { retry: { delayMs: 0 } }),
      broken,
      tool(broken, { name: "mended", onError: { fallback: { text: "spare" } } }),
      tool(broken, { name: "skipped", onError: "skip" }),
      op("slow", (_, { signal }) => aborted(signal), { ...nothing, timeoutMs: 5 }),
    ];
    const { engine } = scripted([calling(["flaky"], ["broken"], ["mended"], ["skipped"], ["slow"]), "Done."]);
    expect(resultsIn((await engine.run(main({ tools }), go)).messages)).toEqual([
      '{"attempts":3}',
      "!Error: No such city",
      "spare",
      "[No result.]",
      "!Error: It did not finish within its timeoutMs of 5.",
    ]);
  });

  test("keeps to an op's own concurrency", async () => {
    let running = 0;
    const alone = op("alone", async () => ({ others: await running++, left: --running }), {
      ...nothing,
      concurrency: 1,
    });
    const { engine } = scripted([calling(["alone"], ["alone"]), "Done."]);
    const { messages } = await engine.run(main({ tools: [alone] }), go);
    expect(resultsIn(messages)).toEqual(Array(2).fill('{"others":0,"left":0}'));
  });

  test.each([
    ["NOT_STORABLE", op("bad", () => ({ callback() {} }), nothing), memoryStore()],
    [
      "NO_STORE",
      tool(
        op("bad", () => ({}), nothing),
        { approval: true },
      ),
      undefined,
    ],
    ["UNKNOWN_RESOURCE", agent({ name: "bad", resource: "missing" }), undefined],
  ])("fails with %s, which is not the model's to mend", async (code, bad, store) => {
    const { engine, model } = scripted([calling(["bad", { task: "Go." }]), "Done."], { store });
    expect((await failure(engine.run(main({ tools: [bad] }), go))).code).toBe(code);
    expect(model.requests).toHaveLength(1);
  });

  test("fails at its turn limit, which each run on a thread has afresh", async () => {
    const again = calling(["add", { a: 1, b: 1 }]);
    const { engine, model } = scripted([again, "One.", again, "Two.", again, again, "Three."], {
      store: memoryStore(),
    });
    const turn = (input = go) => engine.run(main({ tools: [add], maxTurns: 2 }), input, { thread: "t" });
    expect([(await turn()).content, (await turn()).content]).toEqual(["One.", "Two."]);
    expect(await failure(turn())).toMatchObject({ code: "TURN_LIMIT", node: "agent/model" });
    expect(model.requests).toHaveLength(6);
    expect(await turn({ messages: [] as never })).toMatchObject({
      content: "Three.",
      turns: 1,
      messages: { length: 14 },
    });
  });

  test("closes a cancelled call in the thread, before the next message", async () => {
    const started = gate();
    const hang = op("hang", (_, { signal }) => Promise.all([aborted(signal), started.open()]), nothing);
    const store = memoryStore();
    const { engine, model } = scripted([calling(["hang"], ["hang"]), "Hello."], { store });
    const helper = main({ tools: [hang] });
    const run = engine.start(helper, go, { thread: "t" });
    await started.opened;
    run.cancel();
    expect(await run.outcome).toEqual({ status: "cancelled" });
    const { messages } = await engine.run(helper, { messages: "Never mind." }, { thread: "t", id: "next" });
    expect(rolesIn(messages)).toBe("user assistant tool tool user assistant");
    expect(resultsIn(messages)).toEqual(Array(2).fill("!This call was cancelled before it gave a result."));
    expect(model.requests[1]!.messages).toEqual(messages.slice(0, -1));
    expect((await store.getState("next")).values!.messages).toEqual(messages);
  });

  test("never runs a call that came in its input", async () => {
    const { engine } = scripted(["Hello."]);
    const tool_calls = [{ id: "c", type: "function", function: { name: "add", arguments: '{"a":1,"b":1}' } }];
    const { messages } = await engine.run(main({ tools: [add] }), { messages: [{ role: "assistant", tool_calls }] });
    expect(resultsIn(messages)).toEqual([expect.stringContaining("cancelled")]);
  });

  test.each([{}, { messages: [{ role: "robot" }] }])("refuses the input %j", async (input) => {
    expect((await failure(scripted([]).engine.run(main(), input as never))).code).toBe("INVALID_INPUT");
  });

  test("falls back, streams tokens, and draws", async () => {
    const resources = { "llm:spare": scriptedModel(["Two words."]) };
    const { engine } = scripted([new Error("Down")], { resources });
    const helper = main({ fallback: "spare", tokens: true, tools: [add] });
    const events = await toArray(engine.start(helper, go).events());
    expect(events.flatMap((event) => (event.type === "tokens" ? [event.text] : []))).toEqual(["Two ", "words."]);
    expect(await drawGraph(helper, "mermaid")).toMatch(/model[\s\S]*tools/);
  });

  test("sums the cost of its own calls and its sub-agents'", async () => {
    const { url } = await listen(async (request, response) => {
      const { messages, tools } = JSON.parse(Buffer.concat(await request.toArray()).toString());
      const tool_calls = [{ id: "c", function: { name: "agent", arguments: '{"task":"Go."}' } }];
      const message = tools && messages.length === 1 ? { tool_calls } : { content: "Done." };
      response.end(JSON.stringify({ choices: [{ message, finish_reason: "stop" }], usage: { prompt_tokens: 10 } }));
    });
    const entry = { api_type: "openai", model: "any", base_url: url, cost_per_input_token: 0.5 };
    const engine = engineFor({ resources: createResources({ llm: { main: entry } }) });
    expect((await engine.run(main({ tools: [main()] }), go)).cost).toBe(15);
  });

  test("nests in both kinds of graph", async () => {
    const { engine } = scripted(({ messages }) => (messages.length === 1 ? calling(["add", { a: 1, b: 1 }]) : "Two."));
    const helper = main({ tools: [add] });
    const flow = graph("flow", ({ ask }: Ref<{ ask: string }>) => ({ answer: helper({ messages: ask }).content }));
    expect(await engine.run(flow, { ask: "Go." })).toEqual({ answer: "Two." });
    const outer = stateGraph("outer", {
      channels: { messages: append<Message>(), content: overwrite("") },
      nodes: { helper },
      edges: [
        [START, "helper"],
        ["helper", END],
      ],
    });
    const state = await engine.run(outer, { messages: [{ role: "user", content: "Go." }] });
    expect([rolesIn(state.messages), state.content]).toEqual(["user assistant tool assistant", "Two."]);
  });
});

describe("approval", () => {
  function bank(script: Parameters<typeof scripted>[0], options: Partial<AgentOptions> = { approval: ["pay"] }) {
    const paid: number[] = [];
    const store = memoryStore();
    const pay = op("pay", ({ amount }) => ({ text: `Paid ${paid[paid.push(amount) - 1]}.` }), {
      input: z.object({ amount: z.number().positive() }),
    });
    const { engine, model } = scripted(script, { store, defaults: { cache: true } });
    const build = () => main({ tools: [tool(pay, { cache: false }), add], cache: false, ...options });
    // Each resume has a new engine and a new agent, as it would after a restart.
    const resume = (answers: object) =>
      scripted([], { store, resources: { "llm:main": model } }).engine.resume(build(), "r", answers);
    return { paid, pay, resume, start: () => engine.start(build(), go, { id: "r" }) };
  }
  const paying = (...amounts: number[]) => calling(...amounts.map((amount): [string, object] => ["pay", { amount }]));

  test("each call has its own interrupt and answer, and runs once", async () => {
    const { paid, start, resume } = bank([paying(1, 2, 3, -4), "Done."]);
    const [one, two, three, ...rest] = await questionsOf(start());
    expect([one!.value, rest, paid]).toEqual([
      { tool: "pay", arguments: { amount: 1 }, toolCallId: "call_1_0" },
      [],
      [],
    ]);
    expect(await resume({ answer: true }).outcome).toMatchObject({ error: { code: "AMBIGUOUS_ANSWER" } });
    const edit = { approved: true, arguments: { amount: 30 } };
    expect(await questionsOf(resume({ answers: { [three!.id]: edit } }))).toEqual([one, two]);
    expect(paid).toEqual([30]);
    const answers = { [one!.id]: true, [two!.id]: { approved: false, reason: "Too much." } };
    expect(await resultsOf(resume({ answers }))).toEqual([
      "Paid 1.",
      "!The user refused this call: Too much.",
      'The user changed the arguments to {"amount":30}.\nPaid 30.',
      expect.stringContaining("!Error: Its input does not match its schema (amount:"),
    ]);
    expect(paid).toEqual([30, 1]);
  });

  test("an unclear answer is asked for again", async () => {
    const { paid, start, resume } = bank([paying(1), "Done."]);
    await questionsOf(start());
    const edits = [{ args: { amount: 2 } }, { arguments: { amount: -2 } }, { arguments: null }];
    const unclear = ["yes", "false", 1, null, {}, [true], { approved: "true" }];
    for (const answer of [...unclear, ...edits.map((edit) => ({ approved: true, ...edit }))])
      expect(await questionsOf(resume({ answer }))).toMatchObject([{ value: { problem: expect.any(String) } }]);
    expect(await resultsOf(resume({ answer: false }))).toEqual(["!The user refused this call."]);
    expect(paid).toEqual([]);
  });

  test("the same call in the next turn is asked about afresh", async () => {
    const same = { toolCalls: [{ id: "same", name: "pay", arguments: { amount: 1 } }] };
    const { paid, start, resume } = bank([same, same, "Done."], { approval: true });
    await questionsOf(start());
    await questionsOf(resume({ answer: true }));
    expect(paid).toEqual([1]);
  });

  test("a rule is asked once, and only its false skips the wait", async () => {
    let changedItsMind = false;
    const { paid, start, resume } = bank([paying(1, 2, 3), "Done."], {
      approval: ({ arguments: { amount } }) => {
        if (amount === 3) throw new Error("No rule");
        return amount === 1 || changedItsMind ? false : (undefined as never);
      },
    });
    expect(await questionsOf(start())).toMatchObject([{ value: { arguments: { amount: 2 } } }]);
    changedItsMind = true;
    expect(await resultsOf(resume({ answer: false }))).toEqual([
      "Paid 1.",
      "!The user refused this call.",
      "!Error: No rule",
    ]);
    expect(paid).toEqual([1]);
  });

  test("a sub-agent takes a task, pauses its supervisor, and adds its usage", async () => {
    const { paid, pay } = bank([]);
    const usage = { inputTokens: 5 };
    const inner = scriptedModel([
      { ...paying(7), usage },
      { content: "It is paid.", usage },
    ]);
    const clerk = agent({
      name: "clerk",
      description: "Pays.",
      resource: "inner",
      tools: [tool(pay, { approval: true })],
    });
    const { engine, model } = scripted(
      [
        { ...calling(["clerk", { task: "Pay 7." }]), usage },
        { content: "Done.", usage },
      ],
      {
        store: memoryStore(),
        resources: { "llm:inner": inner },
      },
    );
    const boss = main({ tools: [clerk] });
    expect(await questionsOf(engine.start(boss, go, { id: "r" }))).toMatchObject([{ value: { tool: "pay" } }]);
    const run = engine.resume(boss, "r", { answer: true });
    expect([await resultsOf(run), paid]).toEqual([["It is paid."], [7]]);
    expect(await run.outcome).toMatchObject({ output: { usage: { inputTokens: 20 }, turns: 2 } });
    expect(model.requests[0]!.tools).toMatchObject([{ description: "Pays.", parameters: { required: ["task"] } }]);
    expect(inner.requests[0]!.messages).toEqual([{ role: "user", content: "Pay 7." }]);
  });
});
