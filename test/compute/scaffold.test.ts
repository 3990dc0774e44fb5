/** An op from `new-op` as its user imports it: by name, before it is built, and in a bundle for the edge. */
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { build } from "rolldown";
import { afterAll, beforeAll, expect, test } from "vitest";

const project = mkdtempSync(join(tmpdir(), "millrace-scaffold-"));
const link = (target: string, name: string) => symlinkSync(target, join(project, "node_modules", name), "junction");

function node(...args: string[]): string {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: project, encoding: "utf8" });
  expect(status, stderr).toBe(0);
  return stdout;
}

const millrace = (...args: string[]) => node(resolve("dist/cli/main.js"), ...args);
const callByName = () =>
  node(
    "--input-type=module",
    "--eval",
    `import { createEngine } from "millrace"; import { smooth } from "smooth-op";
     const input = { signal: new Float32Array([1, 2, 6]), settings: { radius: 1, label: "" } };
     console.log(await createEngine().run(smooth, input).then(({ peak }) => peak, ({ message }) => message));`,
  );

async function bundleForWorkerd(source: string): Promise<string> {
  const entry = join(project, "worker.js");
  const { output } = await build({
    input: entry,
    write: false,
    external: /\.wasm$/,
    resolve: { conditionNames: ["workerd", "import", "default"] },
    plugins: [
      { name: "entry", resolveId: (id) => (id === entry ? id : null), load: (id) => (id === entry ? source : null) },
    ],
    output: { minify: true },
  });
  return output[0].code;
}

beforeAll(() => {
  mkdirSync(join(project, "node_modules"));
  link(resolve("."), "millrace");
  link(resolve("node_modules/assemblyscript"), "assemblyscript");
});
afterAll(() => rmSync(project, { recursive: true }));

test("it is a package, says that it must be built, and then runs on Node and bundles for workerd", async () => {
  expect(millrace("new-op", "smooth", "--lang", "assemblyscript")).toContain('import { smooth } from "smooth-op"');
  link(join(project, "ops/smooth"), "smooth-op");
  expect(callByName()).toContain("Build it with: npx millrace build");
  millrace("build");
  expect(callByName()).toBe("3\n");

  const code = await bundleForWorkerd('export { smooth } from "smooth-op";');
  expect(code).toMatch(/from ?["`][^"`]*op\.wasm["`]/);
  expect(code).not.toMatch(/new URL\(["`]\.\/build/);
});

test("a worker that uses only built-in kernels imports nothing by a computed name", async () => {
  const code = await bundleForWorkerd('export { createEngine } from "millrace"; export { topK } from "millrace/ops";');
  expect(code).toContain(".wasm");
  expect(code).not.toMatch(/\bimport\([^"`]/);
});
