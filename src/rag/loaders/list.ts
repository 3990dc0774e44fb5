/**
 * Lists files, folders and URLs without reading them. It holds one folder's names for each level that it is in.
 * What cannot be looked at is reported, since a caller may take a file that is not listed as deleted.
 */
import type { Dirent, Stats } from "node:fs";
import { builtinModule } from "../../support/peers.js";
import { type DocumentFormat, formatOfName } from "./formats.js";
import { pathOf, sourceOf } from "./location.js";
import type { ListOptions } from "./options.js";
import { matcher } from "./patterns.js";
import { fileRefusal, type LoadProblem, problemOf, Refusal, UnreadableFile } from "./problem.js";

/** A file or URL that `listSources` found. */
export interface ListedSource {
  /** The path as it was given, joined with the path inside the folder, or the URL without its password. */
  readonly source: string;
  /** This and `modifiedMs` are 0 for a URL, and for what could not be looked at. */
  readonly sizeBytes: number;
  readonly modifiedMs: number;
  /** What its name suggests, if anything. */
  readonly format?: DocumentFormat;
  /** Why it cannot be loaded. The reason is `"unsupported"` for a file of another type. */
  readonly problem?: LoadProblem;
}

export interface Found extends ListedSource {
  /** What to give `readSource`, where that is not `source`: a URL with its password. Never show or store it. */
  readonly location?: string;
}

/** "~$" starts the lock files that Word and Excel leave beside an open document. */
const HIDDEN = /^\.|^~\$|^node_modules$|^__MACOSX$/;
/** Files are looked at this many at a time, as each look is a round trip to another thread. */
const BATCH = 64;

function failed(source: string, refusal: Refusal, stats?: Stats): Found {
  const problem = problemOf(new UnreadableFile(source, refusal));
  return { source, sizeBytes: stats?.size ?? 0, modifiedMs: stats?.mtimeMs ?? 0, problem };
}

function file(source: string, stats: Stats, isAskedFor: boolean): Found {
  if (!stats.isFile()) return failed(source, new Refusal("unsupported", "It is not a regular file."));
  const found = { source, sizeBytes: stats.size, modifiedMs: stats.mtimeMs };
  const format = formatOfName(source);
  if (format !== undefined) return { ...found, format };
  return isAskedFor ? found : failed(source, new Refusal("unsupported", "No loader reads this type of file."), stats);
}

async function* walkPath(root: string, options: ListOptions): AsyncGenerator<Found, void, undefined> {
  const fs = builtinModule<typeof import("node:fs/promises")>("node:fs/promises", "Listing files");
  const { join, sep } = builtinModule<typeof import("node:path")>("node:path", "Listing files");
  const { include = [], exclude = [], hidden = false } = options;
  const isIncluded = include.length === 0 ? () => true : matcher(include);
  const isExcluded = matcher(exclude);
  // "*.py" asks for a type of file, whereas "guides/**" and "guides" only say where to look.
  const isAskedFor = matcher(include.filter((pattern) => /\.[^/*]+$/.test(pattern)));
  const look = (path: string): Promise<Stats | Refusal> => fs.stat(path).catch(fileRefusal);
  const followed = new Set<string>();

  /** `above` has the real paths of the folders that lead here. */
  async function* walk(inside: string, isLink: boolean, above: string[]): AsyncGenerator<Found, void, undefined> {
    const folder = inside === "" ? root : join(root, inside.slice(0, -1));
    let entries: Dirent[];
    let real: string;
    try {
      real = await fs.realpath(folder);
      if (isLink) {
        const prefix = join(real, sep);
        if (followed.has(real) || above.some((path) => join(path, sep).startsWith(prefix))) return;
        followed.add(real);
      }
      entries = await fs.readdir(folder, { withFileTypes: true });
    } catch (error) {
      yield failed(folder, fileRefusal(error));
      return;
    }
    entries = entries
      .filter(({ name }) => (hidden || !HIDDEN.test(name)) && !isExcluded(inside + name))
      .filter((entry) => !entry.isFile() || isIncluded(inside + entry.name))
      .sort((left, right) => (left.name < right.name ? -1 : 1));
    for (let at = 0; at < entries.length; at += BATCH) {
      const batch = entries.slice(at, at + BATCH);
      const looks = await Promise.all(batch.map(({ name }) => look(join(folder, name))));
      for (const [index, entry] of batch.entries()) {
        const [path, source, stats] = [inside + entry.name, join(folder, entry.name), looks[index]!];
        if (stats instanceof Refusal) yield failed(source, stats);
        else if (stats.isDirectory()) yield* walk(`${path}/`, entry.isSymbolicLink(), [...above, real]);
        else if (isIncluded(path)) yield file(source, stats, isAskedFor(path));
      }
    }
  }

  const stats = await look(root);
  if (stats instanceof Refusal) yield failed(root, stats);
  else if (stats.isDirectory()) yield* walk("", false, []);
  else yield file(root, stats, true);
}

/** Everything under the locations, in the order given and then by name. It makes no request. */
export async function* walkSources(
  locations: string | readonly string[],
  options: ListOptions = {},
): AsyncGenerator<Found, void, undefined> {
  for (const location of new Set([locations].flat())) {
    const path = pathOf(location);
    if (path !== undefined) {
      yield* walkPath(path, options);
      continue;
    }
    const source = sourceOf(location);
    const format = URL.canParse(source) ? formatOfName(new URL(source).pathname) : undefined;
    yield { source, sizeBytes: 0, modifiedMs: 0, ...(format && { format }), ...(source !== location && { location }) };
  }
}
