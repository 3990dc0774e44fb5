import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { loadPeer, PEERS } from "../dist/.compiled/support/peers.js";

const { peerDependencies } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));

test("the versions in install commands are those of the package's peers", () => {
  expect(PEERS).toEqual(peerDependencies);
});

test.each(["openai", "@anthropic-ai/sdk"] as const)("the command for a missing %s names its version", async (name) => {
  await expect(loadPeer(`${name}/absent`, "This")).rejects.toMatchObject({
    code: "MISSING_PACKAGE",
    message: `This needs the package "${name}". Run: npm install "${name}@${peerDependencies[name]}"`,
  });
});
