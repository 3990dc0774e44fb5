// Each row of the table in docs/install.md does real work with only the peers that it lists, at both ends of their ranges.
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, inject, test } from "vitest";
import { SCENES } from "./scenes.js";
import { manifest, REPOSITORY, read, User } from "./user.js";

const workspace = inject("workspace");
const ranges: Record<string, string> = manifest.peerDependencies;

interface Peer {
  readonly name: string;
  readonly range: string;
}

/** A cell may narrow a peer's range, as in `name@1.9`. */
const ROWS = [...read("docs/install.md").matchAll(/^\| (?!Feature|-)(.+?) *\| (.+?) *\|$/gm)].map(
  ([, feature, cell]) => ({
    feature: feature!.replaceAll("`", ""),
    peers: [...cell!.matchAll(/`(@?[^`@]+)(?:@([^`]+))?`/g)].map(([, name, range]) => ({
      name: name!,
      range: range ?? ranges[name!]!,
    })),
  }),
);

const lowestOf = (name: string): string => /\d+\.\d+\.\d+/.exec(ranges[name]!)![0];
const installedIn = (folder: string, name: string): string =>
  JSON.parse(readFileSync(join(folder, "node_modules", name, "package.json"), "utf8")).version;

const asked = new Map<string, Promise<string>>();

/** Asked for by range and then installed exactly, since npm would otherwise pass over a version that needs a newer Node. */
function highestOf({ name, range }: Peer): Promise<string> {
  const wanted = `${name}@${range}`;
  const ask = async () => {
    const versions: string[] = [
      JSON.parse(await new User(workspace).run("npm", "view", wanted, "version", "--json")),
    ].flat();
    return versions.sort((a, b) => a.localeCompare(b, "en", { numeric: true })).at(-1)!;
  };
  if (!asked.has(wanted)) asked.set(wanted, ask());
  return asked.get(wanted)!;
}

/** The repository has each peer at its lowest version, so they are linked. Millrace can reach no other package. */
function withLowest(peers: readonly Peer[]): User {
  const user = new User(workspace);
  const modules = join(user.folder, "node_modules");
  cpSync(join(inject("bare"), "node_modules/millrace"), join(modules, "millrace"), {
    recursive: true,
    filter: (path) => !/\.d\.ts$|dist\/modules$/.test(path),
  });
  const link = (from: string, name: string) => {
    mkdirSync(dirname(join(modules, name)), { recursive: true });
    symlinkSync(join(from, "node_modules", name), join(modules, name));
  };
  for (const name of Object.keys(manifest.dependencies)) link(inject("bare"), name);
  for (const { name } of peers) link(REPOSITORY, name);
  return user;
}

async function withExactly(versions: readonly string[]): Promise<User> {
  const user = new User(workspace);
  await user.install("--ignore-scripts", "--prefer-offline", inject("tarball"), ...versions);
  const driver = "node_modules/better-sqlite3";
  if (!existsSync(join(user.folder, driver))) return user;
  const binary = `${driver}/build/Release/better_sqlite3.node`;
  if (installedIn(user.folder, "better-sqlite3") === lowestOf("better-sqlite3")) {
    cpSync(join(REPOSITORY, binary), join(user.folder, binary));
  } else {
    Object.assign(user.env, { PATH: process.env.PATH, CFLAGS: "-O0", CXXFLAGS: "-O0" });
    await user.run("npm", "rebuild", "better-sqlite3");
  }
  return user;
}

async function play(feature: string, user: User): Promise<void> {
  const { program, given, expected } = await SCENES[feature]!(user);
  cpSync(join(import.meta.dirname, "programs.mjs"), join(user.folder, "programs.mjs"));
  expect(JSON.parse(await user.run("node", "programs.mjs", program, JSON.stringify(given ?? {})))).toEqual(expected);
}

// All at once, since each is mostly a wait for the registry. A failure is reported by the test that needs the answer.
beforeAll(() => Promise.allSettled(ROWS.flatMap(({ peers }) => peers.map(highestOf))));

test("the table has every subpath and every peer, and each of its rows has a scene", () => {
  expect(ROWS.map(({ feature }) => feature)).toEqual(Object.keys(SCENES));
  expect(new Set(ROWS.flatMap(({ peers }) => peers.map(({ name }) => name)))).toEqual(new Set(Object.keys(ranges)));
  const named = ROWS.flatMap(({ feature }) => feature.match(/millrace(\/\w+)?/g) ?? []);
  const subpaths = Object.keys(manifest.exports).map((path) => path.replace(".", "millrace"));
  expect(subpaths.filter((path) => !named.includes(path))).toEqual(["millrace/package.json"]);
});

test("the repository has the lowest version of each peer", () => {
  for (const name of Object.keys(ranges)) expect(installedIn(REPOSITORY, name), name).toBe(lowestOf(name));
});

describe.each(ROWS)("$feature", ({ feature, peers }) => {
  test("works with its lowest peers", () => play(feature, withLowest(peers)));

  test.runIf(peers.length > 0)("works with its highest peers", async ({ skip }) => {
    const highest = await Promise.all(peers.map(highestOf));
    skip(
      peers.every(({ name }, at) => highest[at] === lowestOf(name)),
      "they are also the lowest",
    );
    await play(feature, await withExactly(peers.map(({ name }, at) => `${name}@${highest[at]}`)));
  });
});
