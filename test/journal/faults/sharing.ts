/** Several processes on one store. */
import { describe, expect, test } from "vitest";
import { range, sleep } from "../../helpers.js";
import { GATED_RESULT, processesFor } from "../processes.js";
import type { NewSite } from "../sites.js";

const CONFLICT = { status: "failed", code: "RUN_CONFLICT" };

export function describeSharing(newSite: NewSite) {
  describe("processes", () => {
    test("several create one new store at once", async () => {
      const site = await newSite();
      const reports = await processesFor(site, "gated").race(range(4).map((n) => ({ action: "start", id: `r${n}` })));
      expect(reports).toEqual(range(4).map(() => GATED_RESULT));
      expect(await site.sql("SELECT id FROM millrace_runs WHERE status = 'done'")).toHaveLength(4);
    });

    test("an effect before a pause is not repeated by the process that resumes (pitfall 1)", async () => {
      const processes = processesFor(await newSite(), "approval");
      const first = processes.start({ action: "start" });
      expect(await first.report()).toMatchObject({ status: "paused" });
      const { output } = await processes.run({ action: "resume", answer: "yes" });
      expect(output).toEqual({ log: [`<<pay>> by ${first.pid}`, "yes", "<<after>>"] });
      expect(processes.names()).toEqual(["pay", "after"]);
    });

    test("of two that resume one pause at once, one wins (pitfall 5)", async () => {
      const processes = processesFor(await newSite(), "approval");
      await processes.run({ action: "start" });
      const answers = ["yes", "no"];
      const reports = await processes.race(answers.map((answer) => ({ action: "resume", answer })));
      const winner = reports.findIndex(({ status }) => status === "done");
      expect(reports[winner]?.output?.log[1]).toBe(answers[winner]);
      expect(reports[1 - winner]).toMatchObject(CONFLICT);
      expect(processes.names()).toEqual(["pay", "after"]);
    });

    test("a frozen holder is replaced when its lease expires, and cannot write when it wakes", async () => {
      const site = await newSite();
      const processes = processesFor(site, "gated");
      const holder = await processes.hold({ freezes: true, leaseMs: 300 });
      await expect.poll(() => processes.run({ action: "resume" }), { timeout: 30_000 }).toEqual(GATED_RESULT);
      const contents = () => Promise.all(["records", "runs"].map((name) => site.sql(`SELECT * FROM millrace_${name}`)));
      const before = await contents();

      holder.release();
      holder.kill("SIGCONT");
      expect(await holder.report()).toMatchObject({ ...CONFLICT, message: expect.stringContaining("taken over") });
      expect(processes.names()).toEqual(["before", "middle", "middle", "after"]);
      expect(await contents()).toEqual(before);
    });

    test("a live holder keeps its run for longer than leaseMs", async () => {
      const processes = processesFor(await newSite(), "gated");
      const holder = await processes.hold({ leaseMs: 1500 });
      await sleep(2000);
      expect(await processes.run({ action: "resume" })).toMatchObject(CONFLICT);
      holder.release();
      expect(await holder.report()).toEqual(GATED_RESULT);
      expect(processes.names()).toEqual(["before", "middle", "after"]);
    });

    test.each([true, false])("one with an idle store exits by itself (closes: %s)", async (closes) => {
      expect(await processesFor(await newSite(), "gated").run({ action: "start", closes })).toEqual(GATED_RESULT);
    });
  });
}
