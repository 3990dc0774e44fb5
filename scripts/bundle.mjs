// Makes the two forms of the package's JavaScript from what tsc has compiled.
// Node, Deno and Bun get a few large files, since finding and linking a file costs them more than parsing it.
// Everything else is bundled by its user, and gets a file for each module, so that unused ones are dropped whole.
import { dirname, isAbsolute, join, posix, relative, sep } from "node:path";
import { build } from "rolldown";
import { root } from "./digest.mjs";
import { CARRIED, COMPILED, entryPoints, manifest, packageOf, VENDORED } from "./layout.mjs";

const compiled = join(root, COMPILED);
const loaders = join(root, "dist/wasm/loaders");

/** Started as processes. A module that is named as `"./worker.js", import.meta.url` is found without being listed. */
const PROGRAMS = ["cli/main", "ai/onnx/child/main"];
/** Not public, but imported by this project's tests and benchmarks, which need them to share the package's classes. */
const FOR_CHECKS = ["cli/program", "cli/demo/graph", "cli/demo/files"];
/** Holds all that `import "millrace"` loads. */
const CORE = "millrace-core";
/** Marks an import of a file in the package, by its path from the root, until the importer's place is known. */
const SHARED = "shared-file:";
const MODULE_URL = "\0module-url";

/** @param {string} from @param {string} to */
const pathFrom = (from, to) => relative(from, to).replaceAll(sep, "/");
/** @param {string} id */
const external = (id) => ({ id, external: true, moduleSideEffects: false });
/** @param {string[]} names */
const inputs = (names) => Object.fromEntries(names.map((name) => [name, join(compiled, `${name}.js`)]));

/** @param {Record<string, string>} aliases @returns {import("rolldown").Plugin} */
function resolver(aliases) {
  const installed = { ...manifest.dependencies, ...manifest.peerDependencies };
  return {
    name: "resolver",
    resolveId: {
      filter: { id: /^[^./\0]|modules\/compute\/compile\.js$/ },
      handler(specifier, importer) {
        if (importer === undefined) return null;
        if (specifier.startsWith(".")) return join(compiled, "compute/compile.js");
        if (specifier in aliases) return aliases[specifier];
        const name = packageOf(specifier);
        if (specifier in VENDORED) return external(SHARED + VENDORED[specifier].to);
        if (/^(node:|#)/.test(specifier) || name in installed) return external(specifier);
        if (CARRIED.includes(name) || isAbsolute(specifier)) return null;
        throw new Error(`${importer} imports "${specifier}", which is not a dependency, a peer or carried.`);
      },
    },
  };
}

/** Both forms import one copy of each kernel module and vendored library. @type {import("rolldown").Plugin} */
const sharedFiles = {
  name: "shared-files",
  resolveId: {
    filter: { id: /(\.plain|\.shared|_bg)\.js$/ },
    handler: (specifier, importer) =>
      importer?.startsWith(loaders) ? external(SHARED + pathFrom(root, join(loaders, specifier))) : null,
  },
  renderChunk(code, { fileName }, { dir }) {
    const relativeTo = (_, path) => `"./${pathFrom(dirname(join(dir, fileName)), join(root, path))}"`;
    return code.replace(new RegExp(`"${SHARED}([^"]+)"`, "g"), relativeTo).replaceAll('"./../', '"../');
  },
};

/**
 * Keeps `import.meta.url` meaning the module's own place under `dist`, whichever chunk it lands in, and gives a file to
 * each module that is named by such a URL. Inside a user's bundle it is left as it is.
 * @type {import("rolldown").Plugin}
 */
const moduleUrls = {
  name: "module-urls",
  resolveId: { filter: { id: /^\0module-url$/ }, handler: (id) => id },
  load: {
    filter: { id: /^\0module-url$/ },
    handler: () => `export const moduleUrl = (path) => import.meta.url?.replace("/chunks/${CORE}.js", "/" + path);`,
  },
  transform: {
    filter: { code: "import.meta.url", id: { exclude: /^\0/ } },
    handler(code, id) {
      const path = pathFrom(id.startsWith(compiled) ? compiled : join(root, "dist"), id);
      // Quoted text and comments are matched only to be passed over.
      const uses =
        /"(\.[^"\n]*\.js)", import\.meta\.url|import\.meta\.url|\/\*[\s\S]*?\*\/|\/\/.*|(["'])(?:\\.|(?!\2).)*\2/g;
      const rewritten = code.replace(uses, (text, named) => {
        if (named === undefined && text !== "import.meta.url") return text;
        if (named !== undefined && id.startsWith(compiled)) {
          const fileName = posix.join(posix.dirname(path), named);
          this.emitFile({ type: "chunk", id: join(dirname(id), named), fileName, preserveSignature: "strict" });
        }
        return text.replace("import.meta.url", `moduleUrl(${JSON.stringify(path)})`);
      });
      return `${rewritten}\nimport { moduleUrl } from ${JSON.stringify(MODULE_URL)};\n`;
    },
  },
};

/** One other character makes V8 decode a file slowly, and hold it at two bytes each. @type {import("rolldown").Plugin} */
const asciiCore = {
  name: "ascii-core",
  renderChunk: (code, { name }) =>
    name === CORE
      ? code.replace(/[\u0080-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
      : null,
};

/**
 * Inlining a constant leaves its module's import behind. No module has side effects, so esbuild would warn of it.
 * @type {import("rolldown").Plugin}
 */
const noBareImports = {
  name: "no-bare-imports",
  generateBundle(_options, bundle) {
    for (const chunk of Object.values(bundle)) chunk.code = chunk.code.replace(/^import "\..*";\n/gm, "");
  },
};

/** @type {import("rolldown").InputOptions} */
const common = {
  cwd: compiled,
  platform: "neutral",
  tsconfig: false,
  preserveEntrySignatures: "strict",
  checks: { pluginTimings: false, ineffectiveDynamicImport: false },
  onLog(level, log) {
    if (level === "warn") throw new Error(log.message);
  },
};

function bundleForNode() {
  const aliases = { "#platform": join(compiled, "compute/node/platform.js"), "#kernels": join(loaders, "node.js") };
  const core = { name: CORE, test: /^\0module-url$|[/\\]\.compiled[/\\]index\.js$/ };
  return build({
    ...common,
    input: inputs([...entryPoints, ...PROGRAMS, ...FOR_CHECKS]),
    plugins: [resolver(aliases), sharedFiles, moduleUrls, asciiCore],
    output: {
      dir: join(root, "dist"),
      chunkFileNames: ({ name }) => (name === CORE ? "chunks/[name].js" : "chunks/[name]-[hash].js"),
      codeSplitting: { groups: [core] },
      minifyInternalExports: false,
      // The declarations have the doc comments.
      comments: { jsdoc: false },
    },
  });
}

function keepModules() {
  return build({
    ...common,
    // The kernels' loaders import `compile`.
    input: inputs([...entryPoints, "compute/compile"]),
    plugins: [resolver({ "#platform": join(compiled, "compute/web/platform.js") }), sharedFiles, noBareImports],
    output: {
      dir: join(root, "dist/modules"),
      preserveModules: true,
      preserveModulesRoot: compiled,
      // npm packs no folder called node_modules.
      entryFileNames: ({ name }) => `${name.replace(/^.*node_modules\//, "vendor/")}.js`,
      comments: { jsdoc: false },
    },
  });
}

await Promise.all([bundleForNode(), keepModules()]);
