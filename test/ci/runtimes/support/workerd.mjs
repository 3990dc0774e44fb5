import { copyFileSync, mkdirSync, readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { build } from "esbuild";
import { Miniflare } from "miniflare";

const WORKERD_CONDITIONS = ["workerd", "worker", "browser"];

/** Bundles in Wrangler's manner: one script, with each imported .wasm file beside it as a module. */
export async function bundleWorker(entry, outdir, options = {}) {
  mkdirSync(outdir, { recursive: true });
  const keepWasm = ({ path, resolveDir }) => {
    copyFileSync(join(resolveDir, path), join(outdir, basename(path)));
    return { path: `./${basename(path)}`, external: true };
  };
  await build({
    entryPoints: [entry],
    outfile: join(outdir, "index.js"),
    bundle: true,
    format: "esm",
    conditions: WORKERD_CONDITIONS,
    plugins: [{ name: "wasm", setup: (plugin) => plugin.onResolve({ filter: /\.wasm$/ }, keepWasm) }],
    ...options,
  });
  return outdir;
}

/** Serves a bundle until the test ends. Gives a function that posts to a path and reads the JSON answer. */
export function serveWorker(test, folder, compatibilityFlags = []) {
  const wasm = readdirSync(folder).filter((file) => file.endsWith(".wasm"));
  const miniflare = new Miniflare({
    cf: false,
    host: "127.0.0.1",
    compatibilityDate: "2026-04-01",
    compatibilityFlags,
    modulesRoot: folder,
    modules: [
      { type: "ESModule", path: join(folder, "index.js") },
      ...wasm.map((file) => ({ type: "CompiledWasm", path: join(folder, file) })),
    ],
  });
  test.after(() => miniflare.dispose());
  return async (path, body) => {
    const response = await miniflare.dispatchFetch(new URL(path, await miniflare.ready), { method: "POST", body });
    if (!response.ok) throw new Error(`${path} answered ${response.status}: ${await response.text()}`);
    return response.json();
  };
}
