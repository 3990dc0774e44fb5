// The conformance cases in `spec/`, on each compute path that the runtime has.
import { parseDocument } from "millrace/spec";
import cases from "../spec/cases.js";
import { engineOn, PATHS, problemsIn } from "../spec/conformance.mjs";

function conformsOn(path) {
  return async ({ host }) => {
    const wantsPool = path.placement === "pool";
    // With no pool, asking for one must still give the right results.
    const engine = engineOn(wantsPool && !host.pool ? PATHS[1] : path);
    const problems = [];
    for (const [file, text] of cases) {
      for (const problem of await problemsIn(parseDocument(text, file), engine, path.placement))
        problems.push(`${file}: ${problem}`);
    }
    if (engine.stats().pooledCalls > 0 !== (wantsPool && Boolean(host.pool)))
      problems.push("The kernels ran in the wrong place.");
    await engine.close();
    if (problems.length > 0) throw new Error(problems.join("\n"));
  };
}

export const specCases = Object.fromEntries(
  PATHS.map((path) => [`${cases.length} specs on ${path.path}`, conformsOn(path)]),
);
