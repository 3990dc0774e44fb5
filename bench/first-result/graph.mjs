import { createEngine, graph, op } from "millrace";

const add = op("add", ({ x }) => ({ x: x + 1 }));
const chain = graph("chain", (input) => add({ x: add({ x: add({ x: input.x }).x }).x }));
const { x } = await createEngine().run(chain, { x: 0 });
process.exitCode = x;
