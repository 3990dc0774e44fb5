// Runs for the viewer to show, shared by the browser tests and the benchmark.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { collect, createEngine, each, graph, op } from "millrace";
import { createTracer, fileBackend } from "millrace/trace";

const MAIN = fileURLToPath(new URL("../../../dist/cli/main.js", import.meta.url));
const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

/** Gives nothing if Chromium, or the packages of `.ci/runtimes`, are not installed. */
export async function launchChromium() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));
  if (!executablePath || !existsSync(new URL("../runtimes/node_modules/playwright-core", import.meta.url))) return;
  const { chromium } = createRequire(new URL("../runtimes/", import.meta.url))("playwright-core");
  return chromium.launch({ executablePath, args: FLAGS });
}

/** Starts a command that serves the viewer, and gives its address. */
export async function serve(args, cwd) {
  const child = spawn(process.execPath, [MAIN, ...args], { cwd });
  const closed = once(child, "close");
  let said = "";
  const url = await new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (text) => {
        said += text;
        const found = /http:\/\/127\.0\.0\.1:\d+\/(?=\n)/.exec(said);
        if (found) resolve(found[0]);
      });
    }
    closed.then(() => reject(new Error(said)));
  });
  return { url, stop: () => child.kill("SIGINT") && closed };
}

/** Traces 200 items through 500 nodes, in 25 layers: over 100,000 spans. */
export async function traceLargeRun(file) {
  const mix = op("mix", ({ left, right }) => ({ item: (left + right) % 1000 }));
  const large = graph("large", (input) => {
    const { item } = each({ items: input.items });
    let layer = Array.from({ length: 20 }, () => item);
    for (let depth = 0; depth < 25; depth++)
      layer = layer.map((left, at, all) => mix({ left, right: all[(at + 1) % all.length] }).item);
    return { layers: collect(layer) };
  });
  const tracer = createTracer({ backends: [fileBackend(file)] });
  const engine = createEngine({ tracer, threads: 0 });
  await engine.run(large, { items: Array.from({ length: 200 }, (_, at) => at) });
  await tracer.flush();
  await engine.close();
}
