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
