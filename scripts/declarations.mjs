// Copies to `dist` the declarations that the entry points reach, and refuses any that need a package a user lacks.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { root } from "./digest.mjs";
import { COMPILED, entryPoints, manifest, packageOf } from "./layout.mjs";

const IMPORT = /(?<=\bfrom "|\bimport ?\(?")[^"]+/g;
const COMMENT = /^\s*(\/\*|\*|\/\/)/;
/** What Node has but its types lack. */
const DOM_ONLY = /\b(WebAssembly\.|BufferSource\b|MessagePort\b)/;
const OPTIONAL = "// @ts-ignore: from an optional peer or the DOM, and `any` in a project that lacks those types";
const DISPOSAL = '/// <reference lib="esnext.disposable" />\n';
/** Zod's messages in sixty languages, a file each, none of which is bundled. */
const UNUSED = /^export \* as locales /;

/** Each module that is reached, and the one that first imported it. @type {Map<string, string | undefined>} */
const reached = new Map(entryPoints.map((name) => [name, undefined]));

/** @param {string | undefined} name @returns {string[]} */
const routeTo = (name) => (name === undefined ? [] : [...routeTo(reached.get(name)), name]);

/** @param {string} name @param {string} specifier @returns {string} what to import instead */
function follow(name, specifier) {
  const from = posix.dirname(name);
  // Some public types, such as `Spec`, are inferred from schemas, so zod's declarations are carried too.
  if (packageOf(specifier) === "zod") return follow(name, `./${posix.relative(from, `vendor/${specifier}/index.js`)}`);
  if (specifier.startsWith(".")) {
    const target = posix.join(from, specifier).replace(/\.js$/, "");
    if (!reached.has(target)) reached.set(target, name);
  } else if (!(packageOf(specifier) in { ...manifest.dependencies, ...manifest.peerDependencies })) {
    console.error(`The public types need "${specifier}", which a user may not have: ${routeTo(name).join(" > ")}`);
    process.exitCode = 1;
  }
  return specifier;
}

/** @param {string} name @param {string} line @returns {string[]} */
function carry(name, line) {
  if (COMMENT.test(line)) return [line];
  if (UNUSED.test(line)) return [];
  const optional =
    DOM_ONLY.test(line) || line.match(IMPORT)?.some((specifier) => packageOf(specifier) in manifest.peerDependencies);
  return [...(optional ? [OPTIONAL] : []), line.replace(IMPORT, (specifier) => follow(name, specifier))];
}

for (const name of reached.keys()) {
  const source = name.startsWith("vendor/") ? name.replace("vendor", "node_modules") : `${COMPILED}/${name}`;
  const lines = readFileSync(join(root, `${source}.d.ts`), "utf8").split("\n");
  const file = join(root, "dist", `${name}.d.ts`);
  mkdirSync(dirname(file), { recursive: true });
  const text = lines.flatMap((line) => carry(name, line)).join("\n");
  writeFileSync(file, /Disposable|Symbol\.(asyncD|d)ispose/.test(text) ? DISPOSAL + text : text);
}
