import { spawnSync } from "node:child_process";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { temporaryFile } from "./journal/helpers.js";

/** Gives a function that runs an example, each time in the same empty folder. */
function example(name: string) {
  const main = fileURLToPath(new URL(`../examples/${name}/main.mjs`, import.meta.url));
  const cwd = dirname(temporaryFile());
  return (...args: string[]) => {
    const { status, signal, stdout, stderr } = spawnSync(process.execPath, [main, ...args], { cwd, encoding: "utf8" });
    return { ending: signal ?? status, lines: stdout.split("\n").slice(0, -1), stderr };
  };
}

test("plan-and-execute dies midway, and then goes on without repeating finished steps", () => {
  const run = example("plan-and-execute");
  expect(run()).toMatchObject({
    ending: "SIGKILL",
    lines: [
      "Planning: write the release notes",
      "Step 1: gather the changes",
      "Step 2: group them by theme",
      "Step 3: write a draft",
      "Killing this process. Run it again to resume.",
    ],
  });
  expect(run()).toMatchObject({
    ending: 0,
    lines: [
      "Resuming. Only the step that was under way runs again.",
      "Step 3: write a draft",
      "Step 4: check the links",
      "Done: gather the changes, group them by theme, write a draft, check the links.",
    ],
  });
});

test.each([
  { decision: "approve", lines: ["Paid $40.", "Refunded order-7."] },
  { decision: "reject", lines: ["Declined the refund for order-7."] },
])("approval pauses, and a later process can $decision, once", ({ decision, lines }) => {
  const run = example("approval");
  expect(run("request", "order-7")).toMatchObject({
    ending: 0,
    lines: ["Told the reviewer about order-7.", expect.stringContaining("Refund $40 for order-7?")],
  });
  expect(run(decision, "order-7")).toMatchObject({ ending: 0, lines });
  expect(run("approve", "order-7")).toMatchObject({ ending: 1, lines: [], stderr: expect.stringContaining("answer") });
});

test("chat-fallback answers from its second model", () => {
  expect(example("chat-fallback")()).toMatchObject({
    ending: 0,
    lines: [expect.stringContaining("mill wheel"), 'Answered by "spare" in 20 tokens.'],
    stderr: expect.stringContaining("stand-in"),
  });
});
