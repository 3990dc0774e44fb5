// A user's first minutes, with no optional peer.
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, inject, test } from "vitest";
import { manifest, REPOSITORY, read, User } from "./user.js";

const workspace = inject("workspace");
const TSC = join(REPOSITORY, "node_modules/typescript/bin/tsc");
const EXAMPLE = /```ts\n(.*?)```/s.exec(read("README.md"))![1]!;
const SUBPATHS = Object.keys(manifest.exports)
  .filter((path) => path !== "./package.json")
  .map((path) => path.replace(".", "millrace"));

/** One is a project for Node with no types of the DOM, and the other for a browser with none of Node's. */
const RESOLUTIONS = {
  nodenext: {
    module: "nodenext",
    lib: ["es2022"],
    types: ["node"],
    typeRoots: [join(REPOSITORY, "node_modules/@types")],
  },
  bundler: { module: "esnext", moduleResolution: "bundler", lib: ["es2022", "dom"], types: [] },
};

/** Installs from a repository that has the files as they are now, committed or not. */
async function installFromGit(): Promise<User> {
  const user = new User(workspace);
  const origin = join(workspace, "origin.git");
  const git = ["--git-dir", origin, "--work-tree", REPOSITORY, "-c", "user.name=CI", "-c", "user.email=ci@localhost"];
  await user.run("git", "init", "--bare", origin);
  await user.run("git", ...git, "add", "--all");
  await user.run("git", ...git, "commit", "--quiet", "--no-verify", "--message", "Everything");
  user.env.npm_config_logs_dir = join(user.folder, "logs");
  await user.install("--prefer-offline", `git+${pathToFileURL(origin)}`);
  return user;
}

describe.each(["the tarball", "git"])("installed from %s", (source) => {
  let user: User;
  beforeAll(async () => {
    user = source === "git" ? await installFromGit() : new User(workspace, inject("bare"));
  }, 900_000);

  test("it brings no peer, and takes under 15 MB of disk", () => {
    const modules = join(user.folder, "node_modules");
    expect(Object.keys(manifest.peerDependencies).filter((name) => existsSync(join(modules, name)))).toEqual([]);
    const bytes = 1024 * Number.parseInt(execFileSync("du", ["-sk", modules], { encoding: "utf8" }), 10);
    console.log(`The install from ${source} takes ${(bytes / 1e6).toFixed(1)} MB.`);
    expect(bytes).toBeLessThan(15e6);
  });

  test.runIf(source === "git")("no dependency's install script has run", () => {
    const logs = user.env.npm_config_logs_dir!;
    const text = readdirSync(logs).map((file) => readFileSync(join(logs, file), "utf8"));
    expect(text.join(""), "the log of the install that npm makes in its clone").toMatch(/ argv .*"dev"/);
    expect(text.join("").match(/(?<= info run )\S+/g)).toBe(null);
  });

  test("npx millrace demo finds two documents that are nearly the same", async () => {
    const words = (from: number) => Array.from({ length: 300 }, (_, at) => `word${from + at}`).join(" ");
    user.write("papers/draft.txt", words(0));
    user.write("papers/final.txt", `${words(0)} signed`);
    user.write("papers/other.txt", words(1000));
    const output = await user.run("npx", "--no", "millrace", "demo", "papers");
    expect(output).toMatch(/1 group\s+2 files\s+draft\.txt\s+final\.txt/);
  });

  test("npx millrace runs a graph in TypeScript, and starts an op from its templates", async () => {
    user.write(
      "twice.ts",
      'import { op } from "millrace"; export default op("twice", ({ n }: { n: number }) => ({ n: 2 * n }));',
    );
    const output = await user.run("npx", "--no", "millrace", "run", "twice.ts", "--input", '{"n": 21}');
    expect(JSON.parse(output)).toEqual({ n: 42 });
    await user.run("npx", "--no", "millrace", "new-op", "mine", "--lang", "rust");
    expect(readdirSync(join(user.folder, "ops/mine"))).toContain("Cargo.toml");
  });

  test.each(Object.entries(RESOLUTIONS))(
    "under %s, the README's example and every subpath type-check, and the example runs",
    async (outDir, options) => {
      user.write("example.ts", EXAMPLE);
      user.write("subpaths.ts", SUBPATHS.map((path, at) => `export * as subpath${at} from "${path}";`).join("\n"));
      const compilerOptions = { ...options, target: "es2022", strict: true, skipLibCheck: false, outDir };
      user.write("tsconfig.json", JSON.stringify({ compilerOptions, files: ["example.ts", "subpaths.ts"] }));
      await user.run("node", TSC);
      const promised = [...EXAMPLE.matchAll(/console\.log\(.*\); \/\/ (.*\n)/g)].map(([, line]) => line).join("");
      expect(promised).not.toBe("");
      expect(await user.run("node", `${outDir}/example.js`)).toBe(promised);
    },
  );
});

test.each([
  ["publint", "run", "--strict"],
  ["attw", "--profile", "esm-only"],
])("%s finds nothing wrong with the tarball", async (tool, ...flags) => {
  const program = join(REPOSITORY, "test/ci/install/node_modules/.bin", tool);
  expect(await new User(workspace).run(program, ...flags, inject("tarball"))).toMatch(/All good|No problems found|🟢/);
});

// A subpath that took the other form would bring a second copy of every class.
test.each(SUBPATHS)("%s has the same form as the others under each condition", (path) => {
  const conditions = manifest.exports[path.replace("millrace", ".")];
  const node = conditions.types.replace(".d.ts", ".js");
  const portable = node.replace("dist", "dist/modules");
  expect(Object.entries(conditions).slice(1)).toEqual(Object.entries({ workerd: portable, node, default: portable }));
});
