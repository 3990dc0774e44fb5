// Makes one file of each library that is carried whole, and gathers the licences of all that are carried.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "rolldown";
import { root } from "./digest.mjs";
import { CARRIED, VENDORED } from "./layout.mjs";

for (const { from, to } of Object.values(VENDORED)) {
  await build({
    cwd: root,
    input: join(root, from),
    platform: "neutral",
    tsconfig: false,
    output: { file: join(root, to), comments: { jsdoc: false } },
  });
}

const licences = CARRIED.map((name) => {
  const read = (file) => readFileSync(join(root, "node_modules", name, file), "utf8");
  return `## ${name} ${JSON.parse(read("package.json")).version}\n\n${read("LICENSE").trim()}\n`;
});
writeFileSync(join(root, "dist/vendor/LICENSES.md"), ["# Packages carried inside this one\n", ...licences].join("\n"));
