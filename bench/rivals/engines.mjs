// The engines that run the workloads of ../cases/engines.mjs.
import { notRunRow } from "../harness.mjs";
import { installPackages, installRust } from "./install.mjs";
import { installNeograph, installNeographPython } from "./neograph/index.mjs";

/**
 * A JavaScript engine has a `module`, and any other has a `program`, which is a command line.
 * @typedef {{ name: string, module?: string, program?: string[] }} Rival
 */

export const JAVASCRIPT_RIVALS = [
  { name: "LangGraph.js", module: "rivals/langgraph", package: "@langchain/langgraph" },
  { name: "Mastra", module: "rivals/mastra", package: "@mastra/core" },
  { name: "LlamaIndex", module: "rivals/llamaindex", package: "@llamaindex/workflow-core" },
];

const PROGRAMS = {
  Weavegraph: () => [installRust("weavegraph", "weavegraph-workloads")],
  NeoGraph: installNeograph,
  "NeoGraph from Python": installNeographPython,
};

/**
 * Gives the rivals, after a row for each that cannot be built here.
 * @param {(keyof PROGRAMS)[]} programs @returns {Generator<import("../harness.mjs").Row, Rival[]>}
 */
export function* installEngines(programs = ["Weavegraph", "NeoGraph"]) {
  installPackages();
  const rivals = [...JAVASCRIPT_RIVALS];
  for (const name of programs) {
    try {
      rivals.push({ name, program: PROGRAMS[name]() });
    } catch (error) {
      yield notRunRow(name, error);
    }
  }
  return rivals;
}
