import { Annotation, END, START, StateGraph } from "@langchain/langgraph";

/** @param {number} length @returns {(x: number) => Promise<{ x: number }>} a chain of nodes that each add 1 */
export function chain(length) {
  const builder = new StateGraph(Annotation.Root({ x: Annotation() }));
  for (let node = 0; node < length; node++) {
    builder.addNode(`n${node}`, ({ x }) => ({ x: x + 1 }));
    builder.addEdge(node === 0 ? START : `n${node - 1}`, `n${node}`);
  }
  const compiled = builder.addEdge(`n${length - 1}`, END).compile();
  return (x) => compiled.invoke({ x }, { recursionLimit: length + 1 });
}

/** NeoGraph's `seq`: three nodes that each add 1 to one channel. */
export function seq() {
  const builder = new StateGraph(Annotation.Root({ counter: Annotation() }));
  for (const name of ["a", "b", "c"]) builder.addNode(name, ({ counter = 0 }) => ({ counter: counter + 1 }));
  const compiled = builder.addEdge(START, "a").addEdge("a", "b").addEdge("b", "c").addEdge("c", END).compile();
  return () => compiled.invoke({});
}

const list = () => Annotation({ reducer: (items, added) => items.concat(added), default: () => [] });

/** NeoGraph's `par`: five nodes that each append, and one that counts. */
export function par() {
  const builder = new StateGraph(Annotation.Root({ results: list(), count: Annotation() }));
  builder.addNode("summarizer", ({ results }) => ({ count: results.length })).addEdge("summarizer", END);
  for (const n of [1, 2, 3, 4, 5]) {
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
