// Reads the built declarations: what each subpath exports, and the unexported types that those mention.
import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { parseSync } from "rolldown/utils";
import { root } from "./digest.mjs";

/** @typedef {{ name: string, file: Module, statements: object[] }} Declaration Overloads share one. */

/** Every node under this one, itself first. What lies under one of the package's own symbols is not a user's to reach. */
function* nodesIn(node) {
  if (typeof node !== "object" || node === null) return;
  if (typeof node.type === "string") yield node;
  if (node.computed && node.key?.type === "Identifier") return;
  for (const child of Object.values(node)) yield* nodesIn(child);
}

/** The `a` of `a.b.c`. */
function firstName(node) {
  return node?.type === "Identifier" ? node.name : node && firstName(node.left ?? node.object);
}

/** The name that a node looks up in its module's scope, if it does. */
function nameUsedBy(node) {
  if (/^TS(InterfaceHeritage|ClassImplements)$/.test(node.type)) return firstName(node.expression);
  return firstName(node.typeName ?? node.exprName ?? node.superClass ?? (node.computed ? node.key : undefined));
}

class Module {
  static #opened = new Map();

  /** @param {string} path @returns {Module} */
  static at(path) {
    if (!Module.#opened.has(path)) Module.#opened.set(path, new Module(path));
    return Module.#opened.get(path);
  }

  /** Each name in scope, and each export, gives a function that finds its declaration. */
  #scope = new Map();
  #exports = new Map();
  #stars = [];

  /** @param {string} path */
  constructor(path) {
    this.path = path;
    this.text = readFileSync(path, "utf8");
    const { program, comments, errors } = parseSync(path, this.text, { lang: "dts" });
    if (errors.length > 0) throw new Error(`Cannot parse ${path}: ${errors[0].message}`);
    this.comments = comments;
    for (const statement of program.body) this.#add(statement);
  }

  #add(statement) {
    const { type, source, specifiers = [] } = statement;
    if (type === "ExportAllDeclaration") return void this.#stars.push(source.value);
    for (const { imported, local, exported } of specifiers) {
      if (exported === undefined) this.#scope.set(local.name, () => this.follow(source.value, imported?.name));
      else
        this.#exports.set(exported.name, () =>
          source ? this.follow(source.value, local.name) : this.find(local.name),
        );
    }
    const declared = statement.declaration ?? statement;
    for (const { id } of declared.declarations ?? [declared]) {
      if (id?.name === undefined) continue;
      const declaration = this.find(id.name) ?? { name: id.name, file: this, statements: [] };
      declaration.statements.push(statement);
      this.#scope.set(id.name, () => declaration);
      if (type === "ExportNamedDeclaration") this.#exports.set(id.name, () => declaration);
    }
  }

  /** Another package's module is not followed. @param {string} specifier */
  #open(specifier) {
    if (!specifier.startsWith(".")) return undefined;
    return Module.at(join(dirname(this.path), specifier.replace(/\.js$/, ".d.ts")));
  }

  /** @returns {Map<string, () => Declaration | undefined>} */
  get exports() {
    return new Map([...this.#stars.flatMap((star) => [...(this.#open(star)?.exports ?? [])]), ...this.#exports]);
  }

  /** @param {string} name @returns {Declaration | undefined} */
  find(name) {
    return this.#scope.get(name)?.();
  }

  /** @param {string} specifier @param {string} name @returns {Declaration | undefined} */
  follow(specifier, name) {
    return this.#open(specifier)?.exports.get(name)?.();
  }
}

/** @param {Declaration} declaration @returns {Declaration[]} */
function mentionedBy({ file, statements }) {
  const nodes = [...nodesIn(statements)];
  const parameters = new Set(nodes.filter(({ type }) => type === "TSTypeParameter").map(({ name }) => name.name));
  return nodes.flatMap((node) => {
    if (node.type === "TSImportType") return file.follow(node.source.value, firstName(node.qualifier)) ?? [];
    const name = nameUsedBy(node);
    return parameters.has(name) ? [] : (file.find(name) ?? []);
  });
}

/** Without what a caller cannot depend on: comments, private members, and the paths of files. @param {Declaration} declaration */
function textOf({ file, statements }) {
  const texts = statements.map(({ start, end }) => {
    const inside = file.comments.filter((comment) => comment.start > start && comment.end < end);
    const starts = [start, ...inside.map((comment) => comment.end)];
    return starts.map((from, at) => file.text.slice(from, inside[at]?.start ?? end)).join("");
  });
  return texts
    .join("\n")
    .replace(/^(export )?(declare )?|import\("\.[^"]*"\)\./gm, "")
    .replace(/^\s*(#private;|private (?!constructor).*)?\n/gm, "");
}

/** The compiler puts a file's header right above its first declaration, where it would pass for a doc comment. */
function isHeader({ path, text }, { start, end }) {
  const source = join(
    root,
    relative(root, path)
      .replace(/^dist(\/types)?/, "src")
      .replace(/\.d\.ts$/, ".ts"),
  );
  return start === 0 && existsSync(source) && readFileSync(source, "utf8").startsWith(text.slice(0, end));
}

/** @param {Declaration} declaration */
function isDocumented({ file, statements: [{ start }] }) {
  const comment = file.comments.findLast(({ end }) => end <= start);
  if (comment === undefined || file.text.slice(comment.end, start).trim() !== "") return false;
  return /^\*\s+[^\s]/.test(comment.value) && !isHeader(file, comment);
}

const byName = (a, b) => a.name.localeCompare(b.name, "en") || a.text.localeCompare(b.text, "en");

/** A type that no subpath exports is listed once, as `reached` by the first subpath that mentions it. */
export function readSubpaths() {
  const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const subpaths = Object.entries(manifest.exports)
    .filter(([, { types }]) => types !== undefined)
    .map(([key, { types }]) => ({
      subpath: manifest.name + key.slice(1),
      exported: Array.from(Module.at(join(root, types)).exports, ([name, find]) => {
        if (find() === undefined)
          throw new Error(`${key} exports "${name}", whose declaration is not in this package.`);
        return [name, find()];
      }),
    }));
  const listed = new Set(subpaths.flatMap(({ exported }) => exported.map(([, declaration]) => declaration)));
  return subpaths.map(({ subpath, exported }) => {
    const reached = [];
    const unread = exported.map(([, declaration]) => declaration);
    for (const declaration of unread) {
      for (const other of mentionedBy(declaration)) {
        if (listed.has(other)) continue;
        listed.add(other);
        unread.push(other);
        reached.push({ name: other.name, text: textOf(other) });
      }
    }
    const exports = exported.map(([name, declaration]) => ({
      name,
      text: `${name === declaration.name ? "" : `// Exported as ${name}:\n`}${textOf(declaration)}`,
      isDocumented: isDocumented(declaration),
      file: relative(root, declaration.file.path),
    }));
    return { subpath, exports: exports.sort(byName), reached: reached.sort(byName) };
  });
}
