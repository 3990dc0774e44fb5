/** `millrace new-op`: copies a template, filling in the op's name. */
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { fileURLToPath } from "node:url";
import { Script } from "node:vm";
import { EXIT, UsageError } from "../exit.js";
import { print } from "../output.js";
import { printable } from "../terminal.js";
import { LANGUAGES, type Language } from "./compilers.js";
import { bindgenVersion } from "./tools.js";

const TEMPLATES = fileURLToPath(new URL("../../../templates", import.meta.url));
/** npm leaves dotfiles out of a package, and tools would act on a real manifest, so those are stored under other names. */
const RENAMED: Readonly<Record<string, string>> = {
  gitignore: ".gitignore",
  "cargo-config.toml": ".cargo/config.toml",
};
/** Names that the template's own files already use. */
const TAKEN =
  "assert compare compiled compute createEngine fallback result signal summary test wasmOp console Float32Array Math URL await";

function identifierFor(name: string): string {
  const identifier = name.replace(/-+(.?)/g, (_, letter: string) => letter.toUpperCase());
  try {
    new Script(`"use strict"; let ${identifier};`);
    if (!TAKEN.split(" ").includes(identifier)) return identifier;
  } catch {
    // A reserved word, which takes the suffix too.
  }
  return `${identifier}Op`;
}

export async function newOp(name: string, { lang, dir }: { lang: Language; dir: string }): Promise<number> {
  if (!/^[a-z][\w-]{0,63}$/i.test(name)) {
    throw new UsageError(`"${name}" cannot name an op. Use a letter, then up to 63 letters, digits, "-" or "_".`);
  }
  const folder = join(dir, name);
  if (existsSync(folder)) throw new UsageError(`${folder} already exists. Choose another name, or remove it.`);
  const { source } = LANGUAGES[lang];
  // The crate and the command must be the same version, so the crate follows the command if there is one.
  const bindgen = lang === "rust" ? bindgenVersion() : undefined;
  const values: Record<string, string> = {
    NAME: name,
    IDENTIFIER: identifierFor(name),
    PACKAGE: `${name.toLowerCase()}-op`,
    LANG: lang,
    SOURCE: source,
    BINDGEN: bindgen === undefined ? "0.2" : `=${bindgen}`,
  };
  for (const template of [join(TEMPLATES, "common"), join(TEMPLATES, lang)]) {
    for (const file of readdirSync(template, { recursive: true }) as string[]) {
      if (statSync(join(template, file)).isDirectory()) continue;
      const plain = file.replace(/\.tmpl$/, "");
      const target = join(folder, RENAMED[plain] ?? plain);
      const text = readFileSync(join(template, file), "utf8");
      mkdirSync(dirname(target), { recursive: true });
      writeFileSync(
        target,
        text.replace(/__([A-Z]+)__/g, (_, key: string) => values[key]!),
      );
    }
  }
  const shown = printable(folder);
  await print(`Wrote ${shown}, with the op in ${source}. Next:
  npx millrace build ${shown}
  node --test ${join(shown, "op.test.js")}
  node ${join(shown, "bench.js")}
To use it from anywhere in your project, compiled or bundled:
  npm install ${isAbsolute(folder) ? shown : `./${shown}`}
  import { ${values.IDENTIFIER} } from "${values.PACKAGE}";`);
  return EXIT.done;
}
