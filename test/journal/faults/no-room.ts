/** What must hold when a store runs out of room. */
import { expect } from "vitest";
import { range } from "../../helpers.js";
import { type Job, processesFor } from "../processes.js";
import { type Site, storedCalls } from "../sites.js";

const STEPS = range(12).map((n) => `step ${n}`);

/** Runs a workload that stores 2.4 MB, on a site that has room for only some of it until `makeRoom` is called. */
export async function expectFailureThenResume(site: Site, says: RegExp, job: Partial<Job>, makeRoom = () => {}) {
  const processes = processesFor(site, "bulky");
  expect(await processes.run({ action: "start", ...job })).toEqual({
    status: "failed",
    code: "STORE_FAILED",
    message: expect.stringMatching(says),
  });
  makeRoom();
  const saved = (await storedCalls(site)).length;
  expect(saved).toBeGreaterThan(0);
  expect(processes.names()).toEqual(STEPS.slice(0, saved + 1));

  const { output } = await processes.run({ action: "resume" });
  expect(output).toEqual({ log: STEPS.map((name) => `<<${name}>>`), bulk: null });
  expect(processes.names()).toEqual([...STEPS.slice(0, saved + 1), ...STEPS.slice(saved)]);
}
