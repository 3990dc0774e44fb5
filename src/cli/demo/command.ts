/** `millrace demo`. */
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { createEngine, type Engine } from "../../index.js";
import { EXIT } from "../exit.js";
import { print } from "../output.js";
import { StatusLine } from "../terminal.js";
import { type Listing, listFiles } from "./files.js";
import { analyse, type Findings } from "./graph.js";
import { formatReport, type Timing } from "./report.js";

interface DemoOptions {
  readonly json?: boolean;
  readonly view?: boolean;
}

/** Ranking takes time in the square of the count, and in TypeScript it would soon take minutes. */
const MOST_TIMED = 2000;
const WARM_UP_FILES = 100;

/** The nearest `node_modules`: the working folder's, else Millrace's own, else the one that it is installed in. */
function defaultFolder(): string {
  const others = ["../../../node_modules", "../../../../../node_modules"];
  const candidates = ["node_modules", ...others.map((path) => fileURLToPath(new URL(path, import.meta.url)))];
  return candidates.find((folder) => existsSync(folder)) ?? "node_modules";
}

async function find(engine: Engine, root: string, listing: Listing, status: StatusLine): Promise<Findings> {
  const total = listing.paths.length;
  const run = engine.start(analyse, { root, ...listing });
  for await (const event of status.enabled ? run.events() : []) {
    if (event.type === "custom") status.bar("Fingerprinting", event.data as number, total);
    else if (event.type === "node" && event.node === "analyse/topKBatch") status.show("Comparing documents...");
  }
  const outcome = await run.outcome;
  if (outcome.status === "done") return outcome.output;
  throw outcome.status === "failed" ? outcome.error : new Error(`The run was ${outcome.status}.`);
}

async function timeBothPaths(wasm: Engine, root: string, paths: string[]): Promise<Timing> {
  const time = async (engine: Engine): Promise<number> => {
    await engine.run(analyse, { root, paths: paths.slice(0, WARM_UP_FILES), skipped: [] });
    const start = performance.now();
    await engine.run(analyse, { root, paths, skipped: [] });
    return performance.now() - start;
  };
  const wasmMs = await time(wasm);
  const tsMs = await time(createEngine({ compute: "ts", threads: 0 }));
  return { files: paths.length, threads: wasm.capabilities.threads, wasmMs, tsMs };
}

export async function demo(dir: string | undefined, { json, view }: DemoOptions): Promise<number> {
  const root = dir ?? defaultFolder();
  const status = new StatusLine(!json);
  const tracing = view ? await import("../../telemetry/index.js") : undefined;
  const traces = tracing?.memoryBackend();
  const tracer = traces && tracing?.createTracer({ backends: [traces], values: true, maxValueChars: 1024 });
  let engine = createEngine({ tracer });
  let output: string;
  try {
    const start = performance.now();
    status.show("Listing files...");
    const findings = await find(engine, root, await listFiles(root, dir === undefined), status);
    const elapsedMs = performance.now() - start;
    if (tracer !== undefined) {
      // The runs that are timed below must not pay for tracing, nor be shown.
      await engine.close();
      engine = createEngine();
    }
    if (json) output = JSON.stringify(findings);
    else {
      status.show("Timing the WASM path and the TypeScript path...");
      const sample = Object.keys(findings.similar).slice(0, MOST_TIMED);
      const timing = sample.length > 0 ? await timeBothPaths(engine, root, sample) : undefined;
      output = formatReport(root, findings, elapsedMs, timing);
    }
  } finally {
    status.clear();
    await engine.close();
  }
  await print(output);
  if (view) await (await import("../view/serve.js")).serveViewer({ traces }, {});
  return EXIT.done;
}
