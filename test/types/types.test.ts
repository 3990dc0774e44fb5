import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { range } from "../helpers.js";

/** 200 ops with schemas, a graph of 100 of them with one wrong edge, and nodes added in a loop. */
function largeProject() {
  const shape = (n: number) =>
    `z.object({ f${n}: z.number(), meta: z.object({ tags: z.array(z.string()), note: z.string().optional() }) })`;
  return `import { createEngine, graph, op, type Ref } from "millrace";
    import { z } from "zod";
    ${range(200)
      .map(
        (n) =>
          `export const op${n} = op("op${n}", async ({ f${n}, meta }) => ({ f${n + 1}: f${n}, meta }), { input: ${shape(n)}, output: ${shape(n + 1)} });`,
      )
      .join("\n")}
    const big = graph("big", (n0: Ref<{ f0: number; meta: { tags: string[] } }>) => {
      ${range(100)
        .map((n) => `const n${n + 1} = op${n}({ f${n}: n${n}.f${n}, meta: n${n}.meta });`)
        .join("\n")}
      // @ts-expect-error: a wrong edge
      op100({ f100: n100.meta.tags[0], meta: n100.meta });
      let last = n100.f100;
      for (let turn = 0; turn < 10; turn++) last = op0({ f0: last, meta: n0.meta }).f1;
      return { last };
    });
    export const result: { last: number } = await createEngine().run(big, { f0: 1, meta: { tags: [] } });`;
}

test("right graphs type-check and wrong refs do not, in a large project too (pitfall 24)", () => {
  writeFileSync("test/fixtures/built/large-project.ts", largeProject());
  const { status, stdout } = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "test/types"], {
    encoding: "utf8",
  });
  expect({ status, stdout }).toEqual({ status: 0, stdout: "" });
});
