// LangGraph.js, compiled once, with no schema to validate, and no checkpointer but in `savedCycle`.
// Its web entry point is the quicker on Node too, as it does not turn on async hooks.
import { Annotation, END, START, StateGraph } from "@langchain/langgraph/web";

/** @param {number} length */
export function chain(length) {
  const builder = new StateGraph(Annotation.Root({ x: Annotation() }));
  for (let node = 0; node < length; node++) {
    builder.addNode(`n${node}`, ({ x }) => ({ x: x + 1 }));
    builder.addEdge(node === 0 ? START : `n${node - 1}`, `n${node}`);
  }
  const compiled = builder.addEdge(`n${length - 1}`, END).compile();
  const options = { recursionLimit: length + 1 };
  return (x) => compiled.invoke({ x }, options);
}

/** @param {number} steps */
export function loop(steps) {
  const compiled = new StateGraph(Annotation.Root({ x: Annotation() }))
    .addNode("tick", ({ x }) => ({ x: x + 1 }))
    .addEdge(START, "tick")
    .addConditionalEdges("tick", ({ x }) => (x < steps ? "tick" : END))
    .compile();
  const options = { recursionLimit: steps + 1 };
  return (x) => compiled.invoke({ x }, options);
}

/** @param {(x: number) => Promise<{ x: number }>} wait */
export function waiter(wait) {
  const builder = new StateGraph(Annotation.Root({ x: Annotation() })).addNode("wait", ({ x }) => wait(x));
  const compiled = builder.addEdge(START, "wait").addEdge("wait", END).compile();
  return (x) => compiled.invoke({ x });
}

const list = () => Annotation({ reducer: (items, added) => items.concat(added), default: () => [] });

/** @param {number} width */
export function fanOut(width) {
  const builder = new StateGraph(Annotation.Root({ results: list(), count: Annotation() }));
  builder.addNode("summarizer", ({ results }) => ({ count: results.length })).addEdge("summarizer", END);
  for (let n = 1; n <= width; n++) {
    builder
      .addNode(`w${n}`, () => ({ results: [n] }))
      .addEdge(START, `w${n}`)
      .addEdge(`w${n}`, "summarizer");
  }
  const compiled = builder.compile();
  return () => compiled.invoke({});
}

/**
 * A cycle that counts and appends a message, each step saved before the next starts.
 * @param {string} path @param {"normal" | "full"} synchronous @param {number} steps
 */
export async function savedCycle(path, synchronous, steps) {
  const { SqliteSaver } = await import("@langchain/langgraph-checkpoint-sqlite");
  const checkpointer = SqliteSaver.fromConnString(path);
  checkpointer.db.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = ${synchronous}`);
  const compiled = new StateGraph(Annotation.Root({ count: Annotation(), messages: list() }))
    .addNode("tick", ({ count }) => ({ count: count + 1, messages: [{ role: "user", content: `Message ${count}` }] }))
    .addEdge(START, "tick")
    .addConditionalEdges("tick", ({ count }) => (count < steps ? "tick" : END))
    .compile({ checkpointer });
  const options = { recursionLimit: steps + 1, durability: "sync" };
  return () => compiled.invoke({ count: 0 }, { ...options, configurable: { thread_id: crypto.randomUUID() } });
}
