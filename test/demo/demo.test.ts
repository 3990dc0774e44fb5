import { execFile, execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { range, seeded } from "../helpers.js";

const millrace = (...args: string[]) =>
  promisify(execFile)(process.execPath, ["dist/cli/main.js", ...args], { maxBuffer: 2 ** 26 });
const demo = async (folder: string) => JSON.parse((await millrace("demo", folder, "--json")).stdout);

function folderOf(files: Record<string, string | Uint8Array>) {
  const root = mkdtempSync(join(tmpdir(), "millrace-demo-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [path, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), contents);
  }
  return root;
}

/** Half common words, half from the topic's own hundred. */
function essay(topic: string, seed: number, length = 400) {
  const random = seeded(seed);
  return range(length).map(() =>
    random() < 0.5 ? `the${Math.floor(30 ** random())}` : `${topic}${Math.floor(100 * random())}`,
  );
}

const changed = (words: string[], every: number) => words.map((word, at) => (at % every === 5 ? `other${at}` : word));

test("groups near-duplicates and ranks documents of one topic together", async () => {
  const original = essay("tide", 1);
  const files = {
    "tide/original.txt": original,
    "copy.txt": original,
    "tide/edited.txt": changed(original, 50), // Jaccard 0.89
    "tide/rewritten.txt": changed(original, 10), // Jaccard 0.54
    ["__proto__"]: essay("mill", 2),
    ...Object.fromEntries(range(40).map((n) => [`topic${n % 20}/${n}.md`, essay(`t${n % 20}x`, 10 + n)])),
  };
  const found = await demo(
    folderOf(Object.fromEntries(Object.entries(files).map(([path, words]) => [path, words.join(" ")]))),
  );
  expect(Object.keys(found)).toEqual(["files", "duplicates", "similar", "skipped"]);
  expect(found).toMatchObject({
    files: 45,
    duplicates: [["copy.txt", "tide/edited.txt", "tide/original.txt"]],
    skipped: [],
  });
  expect(Object.keys(found.similar)).toEqual(Object.keys(files).sort());
  expect(found.similar["copy.txt"]).toHaveLength(5);
  expect(found.similar["copy.txt"].slice(0, 3)).toEqual([
    { path: "tide/original.txt", score: 1 },
    { path: "tide/edited.txt", score: expect.closeTo(0.97, 1) },
    { path: "tide/rewritten.txt", score: expect.closeTo(0.88, 1) },
  ]);
  for (const n of range(40))
    expect(found.similar[`topic${n % 20}/${n}.md`][0].path).toBe(`topic${n % 20}/${(n + 20) % 40}.md`);
});

test("every encoding and line ending gives the same result", async () => {
  const text = "“Œuvre” — café, Škoda, 5 € naïve\nzwölf größere Bücher\nlast line\n";
  const special = { "“": 0x93, "”": 0x94, Œ: 0x8c, "—": 0x97, Š: 0x8a, "€": 0x80 };
  const utf16 = (mark: string) => Buffer.from(mark + text, "utf16le");
  const files = {
    bom: `\ufeff${text}`,
    cp1252: Uint8Array.from(text, (character) => special[character] ?? character.charCodeAt(0)),
    cr: text.replaceAll("\n", "\r"),
    crlf: text.replaceAll("\n", "\r\n"),
    plain: text,
    stray: Buffer.concat([Buffer.from(text), Buffer.from([0xff])]),
    utf16be: utf16("\ufeff").swap16(),
    utf16beUnmarked: utf16("").swap16(),
    utf16le: utf16("\ufeff"),
    utf16leUnmarked: utf16(""),
  };
  const found = await demo(folderOf(files));
  expect(found).toMatchObject({ files: 10, duplicates: [Object.keys(files)], skipped: [] });
  expect(new Set(Object.values(found.similar).flatMap((others) => others.map(({ score }) => score)))).toEqual(
    new Set([1]),
  );
  expect(found).toEqual(await demo(folderOf(Object.fromEntries(Object.keys(files).map((name) => [name, text])))));
});

test("binary, empty and unreadable files are listed as skipped", async () => {
  const random = seeded(3);
  const noise = range(200).map((n) => [`noise/${n}`, Uint8Array.from(range(200 + 20 * n), () => 256 * random())]);
  const root = folderOf({
    "alone.txt": "some words",
    blank: " \r\n",
    empty: "",
    "mark-only": "\ufeff",
    png: Buffer.from("89504e470d0a1a0a0000000d49484452000000010000000108060000001f15c489", "hex"),
    rules: "-----",
    zeros: new Uint8Array(64),
    ...Object.fromEntries(noise),
  });
  symlinkSync("nowhere", join(root, "dangling"));
  symlinkSync(".", join(root, "loop"));
  execFileSync("mkfifo", [join(root, "pipe")]);
  const found = await demo(root);
  expect(found).toMatchObject({ files: 1, duplicates: [], similar: { "alone.txt": [] } });
  expect(Object.fromEntries(found.skipped.map(({ path, reason }) => [path, reason]))).toEqual({
    blank: "empty",
    dangling: "unreadable (ENOENT)",
    empty: "empty",
    loop: "unreadable (not a regular file)",
    "mark-only": "empty",
    pipe: "unreadable (not a regular file)",
    png: "binary",
    rules: "empty (no words)",
    zeros: "binary",
    ...Object.fromEntries(noise.map(([path]) => [path, "binary"])),
  });
});

test("an empty folder gives an empty result", async () => {
  const root = folderOf({});
  expect(await demo(root)).toEqual({ files: 0, duplicates: [], similar: {}, skipped: [] });
  expect((await millrace("demo", root)).stdout).toContain("Read 0 documents");
});

test("thousands of copies of one file make one group", async () => {
  const found = await demo(
    folderOf(Object.fromEntries(range(2000).map((n) => [`${n}.txt`, "the very same words again"]))),
  );
  expect(found.duplicates.map((group) => group.length)).toEqual([2000]);
});

test("the report shows both paths' times, and a file's name cannot drive the terminal", async () => {
  const { stdout, stderr } = await millrace(
    "demo",
    folderOf({ "a\x1b[2J.txt": "one two three", "b.txt": "one two three" }),
  );
  expect(stdout).toMatch(/2 files\n +a\\u001b\[2J.txt\n +b.txt/);
  expect(stdout).toMatch(/WASM path +[\d.]+ ms.*\n +TypeScript path +[\d.]+ ms/);
  expect(stderr).toBe("");
});

test("with no folder it reads the documentation and licences under node_modules", async () => {
  const found = JSON.parse((await millrace("demo", "--json")).stdout);
  expect(found.similar).toHaveProperty(["commander/Readme.md"]);
  expect(found.duplicates.find((group) => group.includes("commander/LICENSE"))).toContain("tinybench/LICENSE");
  expect(Object.keys(found.similar).filter((path) => /\.(js|json|ts)$/.test(path))).toEqual([]);
});

test.each([
  ["no-such-folder", "does not exist"],
  ["package.json", "is a file, not a folder"],
])("%s is refused by name", async (path, says) => {
  await expect(millrace("demo", path, "--json")).rejects.toMatchObject({
    code: 2,
    stdout: "",
    stderr: `millrace: "${path}" ${says}.\n`,
  });
});
