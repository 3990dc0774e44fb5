// The suite that every runtime runs. A case is a named function of `{ engine, host }`, and gets a fresh engine.
// `host` is what the entry point knows of its runtime: `pool`, `sharedMemory`, `userModule` and, outside a
// bundle, `fixtures`, the URL of that folder.
import { createEngine } from "millrace";
import { graphCases } from "./graphs.js";
import { kernelCases } from "./kernels.js";
import { specCases } from "./spec.js";
import { stateCases } from "./state.js";
import { urlCases, userOpCases } from "./user-ops.js";

export async function runSuite(host, ownCases = {}) {
  const cases = {
    ...graphCases,
    ...stateCases,
    ...kernelCases,
    ...specCases,
    ...userOpCases,
    ...(host.fixtures && urlCases),
    ...ownCases,
  };
  const warnings = [];
  console.warn = (message) => warnings.push(message);
  const results = [];
  for (const [name, body] of Object.entries(cases)) {
    const engine = createEngine(host.sharedMemory ? { threads: 2 } : {});
    try {
      await body({ engine, host });
      results.push({ name });
    } catch (error) {
      results.push({ name, failure: `${error}\n${error.stack}` });
    }
    await engine.close();
  }
  return { results, warnings };
}
