import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { transformSync } from "rolldown/utils";
import { expect, test } from "vitest";

const SNIPPET = /```ts\n(.*?)```/gs;

test.each(["README.md", "docs/first-workflow.md", "docs/langgraph.md"])("%s runs, and prints what it says", (page) => {
  const program = [...readFileSync(page, "utf8").matchAll(SNIPPET)].map(([, code]) => code).join("\n");
  const promised = [...program.matchAll(/console\.log\(.*\); \/\/ (.*)/g)].map(([, line]) => line);
  const file = `test/fixtures/built/${basename(page)}.mjs`;
  writeFileSync(file, transformSync("page.ts", program).code);
  const env = { ...process.env, FORCE_COLOR: "0" };
  const printed = execFileSync(process.execPath, [file], { encoding: "utf8", env });
  expect(promised).not.toEqual([]);
  expect(printed.trimEnd().split("\n")).toEqual(promised);
});

const prose = (page: string) => readFileSync(page, "utf8").replace(/^ *```.*?^ *```/gms, "");
const anchor = (heading: string) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, "")
    .replaceAll(" ", "-");
const pages = readdirSync("docs")
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);

test("every link between pages leads to a file and a heading that exist", () => {
  const broken = ["README.md", ...pages].flatMap((page) =>
    [...prose(page).matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]+))?\)/g)]
      .filter(([, path, wanted]) => {
        const target = path === "" ? page : join(dirname(page), path);
        if (!existsSync(target)) return true;
        return wanted && ![...prose(target).matchAll(/^#+ (.*)/gm)].some(([, heading]) => anchor(heading) === wanted);
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test("the README lists every page", () => {
  const readme = readFileSync("README.md", "utf8");
  expect(pages.filter((page) => !readme.includes(`(${page})`))).toEqual([]);
});
