import fc from "fast-check";
import { createEngine } from "millrace";
import { expect, test } from "vitest";
import { seeded, toArray } from "../helpers.js";
import { build, randomProgram } from "./random-program.js";
import { interpret, type Node } from "./reference.js";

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
    const body = (work, slow: boolean, node: Node) => (input) => {
      calls.set(node, [...(calls.get(node) ?? []), String(input.values)]);
      return (slow ? delay() : undefined)?.then(() => work(input)) ?? work(input);
    };
    const built = build(program, { delay, body, policy: () => ({}) });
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
