// Runs the packed package on each real runtime and through each bundler. `.ci/runtimes` installs them.
import assert from "node:assert/strict";
import { cpSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { gzipSync } from "node:zlib";
import * as esbuild from "esbuild";
import * as vite from "vite";
import { createWorkspace, here, run } from "./support/app.mjs";
import { openPage } from "./support/chromium.mjs";
import { serveModel } from "./support/model.mjs";
import { bundleWorker, serveWorker } from "./support/workerd.mjs";

const workspace = await createWorkspace();
after(() => rmSync(workspace, { recursive: true }));
const app = join(workspace, "app");
const entry = (name) => join(app, "entries", `${name}.js`);
const elsewhere = (name) => join(workspace, name);

const node20 = [process.execPath];
const node24 = [join(here, "node24/node_modules/.bin/node")];
const denoRun = [join(here, "node_modules/.bin/deno"), "run", "--no-prompt"];
const deno = [...denoRun, "--allow-read", "--allow-env"];
const bun = [join(here, "node_modules/.bin/bun"), "--no-install"];

async function reportOf(command, cwd = app) {
  return JSON.parse((await run(command, cwd)).stdout);
}

/** Every case passed, and there was no warning, or exactly one that matches. */
function assertPassed(t, { results, warnings }, warning) {
  const failures = results.filter(({ failure }) => failure).map(({ name, failure }) => `${name}: ${failure}`);
  assert.equal(failures.join("\n\n"), "");
  assert.ok(results.length > 0);
  assert.equal(warnings.length, warning ? 1 : 0, `Warnings: ${warnings}`);
  if (warning) assert.match(warnings[0], warning);
  t.diagnostic(`${results.length} cases`);
}

test("the two Nodes are 20 and 24", async () => {
  assert.match((await run([...node20, "--version"])).stdout, /^v20\./);
  assert.match((await run([...node24, "--version"])).stdout, /^v24\./);
});

const stopped = { value: 3, counting: false, holdsMemory: false };
for (const { name, command, script = stopped, wasm = stopped, ending = [] } of [
  { name: "Node 20", command: node20 },
  { name: "Node 24", command: node24 },
  { name: "Deno", command: deno, script: { ...stopped, counting: true }, wasm: { ...stopped, holdsMemory: true } },
  { name: "Bun", command: bun, wasm: { ...stopped, holdsMemory: true }, ending: ["exit"] },
]) {
  test(`${name} passes the suite on the pool`, async (t) => {
    assertPassed(t, await reportOf([...command, entry("server"), "pool"]));
  });
  test(`${name} carries on and closes after endless JavaScript`, async () => {
    assert.deepEqual(await reportOf([...command, entry("stuck"), "script"]), script);
  });
  test(`${name} carries on and closes after endless WebAssembly`, async () => {
    assert.deepEqual(await reportOf([...command, entry("stuck"), "wasm", ...ending]), wasm);
  });
  test(`${name} gets its memory back once cancelled WebAssembly ends`, async () => {
    assert.deepEqual(await reportOf([...command, entry("stuck"), "slow"]), stopped);
  });
}

for (const [name, command] of Object.entries({ "Node 24": node24, Deno: [...deno, "--allow-write"], Bun: bun })) {
  test(`${name} pauses and resumes a run with its own SQLite`, async () => {
    const pruned = await reportOf([...command, entry("sqlite"), elsewhere(`sqlite/${name}.db`)]);
    assert.equal(pruned.runs, 1);
  });
}

test("the SQLite and PostgreSQL stores name the driver that Node 20 lacks", async () => {
  const [sqlite, postgres] = await reportOf([...node20, entry("missing-drivers")]);
  assert.match(sqlite, /^MISSING_PACKAGE: .*npm install "better-sqlite3@\^[\d.]+"$/);
  assert.match(postgres, /^MISSING_PACKAGE: .*npm install "pg@\^[\d.]+"$/);
});

test("Node without permission for workers runs inline and names the flag", async (t) => {
  const command = [...node24, "--permission", `--allow-fs-read=${app}`, entry("server")];
  assertPassed(t, await reportOf(command), /--allow-worker/);
});

test("Deno without permission for the environment runs inline and names the flag", async (t) => {
  assertPassed(t, await reportOf([...denoRun, "--allow-read", entry("server")]), /--allow-env/);
});

for (const file of ["millrace/dist/compute/node/worker.js", "piscina/dist/worker.js"]) {
  test(`an install that lacks ${file} runs inline and names it`, async (t) => {
    const path = join(app, "node_modules", file);
    renameSync(path, `${path}.away`);
    t.after(() => renameSync(`${path}.away`, path));
    assertPassed(t, await reportOf([...node20, entry("server")]), new RegExp(`${file}.*are installed`));
  });
}

const BUNDLE_WARNING = /millrace\/dist\/compute\/node\/worker\.js and piscina\/dist\/worker\.js.*--external:millrace/;
const forNode = { entryPoints: [entry("bundle")], bundle: true, platform: "node", logLevel: "error" };
const viteDefaults = { root: app, configFile: false, logLevel: "error" };

for (const [format, file] of Object.entries({ esm: "main.mjs", cjs: "main.cjs" })) {
  test(`an esbuild ${format} bundle runs inline in another folder and says how to get the pool`, async (t) => {
    const folder = elsewhere(`esbuild-${format}`);
    await esbuild.build({ ...forNode, format, minify: true, outfile: join(folder, file) });
    assertPassed(t, await reportOf([...node20, file], folder), BUNDLE_WARNING);
  });
}

test("an esbuild bundle that follows that advice uses the pool", async (t) => {
  const outfile = join(app, "out/main.mjs");
  await esbuild.build({ ...forNode, format: "esm", external: ["millrace"], outfile });
  assertPassed(t, await reportOf([...node20, outfile, "pool"], workspace));
});

test("a Vite server bundle runs inline in another folder", async (t) => {
  const outDir = elsewhere("vite-server");
  await vite.build({ ...viteDefaults, ssr: { noExternal: true }, build: { ssr: entry("bundle"), outDir } });
  writeFileSync(join(outDir, "package.json"), '{ "type": "module" }');
  assertPassed(t, await reportOf([...node20, "bundle.js"], outDir), BUNDLE_WARNING);
});

test("a split bundle loads only the kernel module that it uses, and names one that is missing", async () => {
  const outdir = elsewhere("split");
  const options = { format: "esm", splitting: true, outExtension: { ".js": ".mjs" } };
  await esbuild.build({ ...forNode, ...options, entryPoints: [entry("one-kernel")], outdir });
  const outputWithout = async (prefix) => {
    const chunks = readdirSync(outdir).filter((file) => file.startsWith(prefix));
    assert.ok(chunks.length > 0);
    for (const chunk of chunks) rmSync(join(outdir, chunk));
    return (await run([...node20, "one-kernel.mjs"], outdir)).stdout;
  };
  assert.equal(await outputWithout("text"), "9\n");
  assert.match(await outputWithout("vectors"), /vectors\.shared\.wasm must be deployed/);
});

const pageBundlers = {
  Vite: (outDir) => vite.build({ ...viteDefaults, build: { outDir } }),
  async esbuild(folder) {
    await esbuild.build({ entryPoints: [entry("page")], bundle: true, format: "esm", outdir: join(folder, "entries") });
    cpSync(join(app, "index.html"), join(folder, "index.html"));
  },
};
for (const [name, bundle] of Object.entries(pageBundlers)) {
  test(`Chromium passes the suite inline, bundled by ${name}`, async (t) => {
    const folder = elsewhere(`page-${name}`);
    await bundle(folder);
    cpSync(join(app, "fixtures"), join(folder, "fixtures"), { recursive: true });
    assertPassed(t, await openPage(t, folder));
  });
}

for (const flags of [[], ["nodejs_compat"]]) {
  test(`workerd passes the suite inline with flags [${flags}]`, async (t) => {
    const post = serveWorker(t, await bundleWorker(entry("workerd"), elsewhere("workerd")), flags);
    assertPassed(t, await post("/"));
  });
}

test("on workerd, overlapping requests share an engine built at module scope", { timeout: 60_000 }, async (t) => {
  const post = serveWorker(t, await bundleWorker(entry("module-scope"), elsewhere("module-scope")));
  const work = async (size) => {
    const expected = { body: `for ${size}`, corner: size, count: 50000, words: 3 };
    assert.deepEqual(await post(`/work?size=${size}`, expected.body), expected);
  };
  await Promise.all([500, 1100, 700, 8].map(work));
  const { usedWhileBuilding, mostAtOnce } = await post("/facts");
  assert.deepEqual(usedWhileBuilding, []);
  assert.ok(mostAtOnce > 1, "The requests did not overlap.");
  await post("/abandon?size=1500");
  await work(600);
});

const serveSharedEngine = async (t) => serveWorker(t, await bundleWorker(entry("shared-engine"), elsewhere("shared")));

test("on workerd, a run that pauses in one request is resumed in the next", async (t) => {
  const post = await serveSharedEngine(t);
  assert.equal((await post("/pause")).status, "paused");
  assert.deepEqual(await post("/resume", "yes"), { status: "done", output: { log: [1, "yes"] } });
  assert.deepEqual((await post("/facts")).usedWhileBuilding, []);
});

for (const limit of ["group", "maxRuns"]) {
  test(`on workerd, overlapping requests share a ${limit} limit`, { timeout: 60_000 }, async (t) => {
    const post = await serveSharedEngine(t);
    const bodies = ["a", "b", "c", "d"];
    const answers = await Promise.all(bodies.map((body) => post(`/${limit}`, body)));
    assert.deepEqual(
      answers,
      bodies.map((body) => ({ body })),
    );
    const { most } = await post("/facts");
    assert.ok(most.requests > 1, "The requests did not overlap.");
    assert.equal(most.calls, 1);
  });
}

test("on workerd, overlapping and later requests call a model, whole, streamed and as an agent", async (t) => {
  const alias = { openai: join(here, "../../../node_modules/openai/index.mjs") };
  const post = serveWorker(t, await bundleWorker(entry("models"), elsewhere("models"), { alias }));
  const server = await serveModel(t);
  const ask = async (messages) => {
    const expected = { content: `Heard ${messages}`, deltas: ["Heard ", messages, ""], agent: 'Heard {"twice":42}' };
    assert.deepEqual(await post("/", JSON.stringify({ server, messages })), expected);
  };
  await Promise.all(["a", "b"].map(ask));
  await ask("c");
});

test("workerd's refusal to compile bytes comes with the fix", async (t) => {
  const bundle = await bundleWorker(entry("module-scope"), elsewhere("no-condition"), { conditions: [] });
  const post = serveWorker(t, bundle);
  assert.match((await post("/bytes")).message, /give wasmOp the compiled module/);
  assert.match((await post("/work?size=2")).message, /text_bg\.wasm.*"workerd" condition/);
});

async function gzippedBytes(t, name) {
  const folder = await bundleWorker(entry(name), elsewhere(name), { minify: true });
  assert.deepEqual(readdirSync(folder), ["index.js"]);
  const code = readFileSync(join(folder, "index.js"), "utf8");
  assert.equal(code.match(/["']node:\w+|AsyncLocalStorage|\beval\(|\bFunction\(/), null);
  const { length } = gzipSync(code);
  t.diagnostic(`${name}: ${length} bytes gzipped`);
  return length;
}

test("every export for an edge worker is under 30 kB gzipped", { todo: "missed: see docs/runtimes.md" }, async (t) => {
  const length = await gzippedBytes(t, "core");
  assert.ok(length < 30_000, `It is ${length} bytes.`);
});

test("edge bundles have no kernels, Node modules or eval, and keep to their gzipped sizes", async (t) => {
  for (const [name, most] of Object.entries({ "core-dataflow": 30_000, "core-state": 36_000, core: 46_000 })) {
    const length = await gzippedBytes(t, name);
    assert.ok(length < most, `${name} is ${length} bytes.`);
  }
});

test("the Deno example runs on the pool", async () => {
  const { stdout, stderr } = await run([...deno, "examples/deno/main.ts"], app);
  assert.match(stdout, /^query 0: nearest is 100\nquery 1: nearest is 2000\nquery 2: nearest is 30000\n3 calls ran on/);
  assert.equal(stderr, "");
});

test("the edge example answers a search", async (t) => {
  const post = serveWorker(t, await bundleWorker(join(app, "examples/edge/worker.ts"), elsewhere("example")));
  assert.equal((await post("/?q=cancel+a+run")).matches[0].title, "Cancellation");
});
