/** How much a store holds as runs get longer (pitfall 10). */
import { append, END, overwrite, START, stateGraph } from "millrace";
import { describe, expect, test } from "vitest";
import { engineFor, range } from "../../helpers.js";
import { chain } from "../helpers.js";
import type { NewSite, Site } from "../sites.js";

const LARGE = 5_000_000;
const document = "d".repeat(LARGE);
const channels = { document: overwrite(""), messages: append<string>() };
const message = (n: number) => `${n} `.padEnd(200, "m");
const say = (state: { messages: string[] }) => ({ messages: message(state.messages.length) });

async function bytesBesideDocument(site: Site) {
  const [row] = await site.sql("SELECT SUM(length(data)) AS bytes FROM millrace_records");
  return Number(row!.bytes) - LARGE;
}

export function describeGrowth(newSite: NewSite) {
  describe("beside an unchanged 5 MB value, stored bytes grow linearly (pitfall 10)", () => {
    test("over 2,000 steps that each append a message", async () => {
      async function bytesAfter(steps: number) {
        const site = await newSite();
        const store = site.open();
        const flow = stateGraph("chat", {
          channels,
          nodes: { say },
          edges: [
            [START, "say"],
            ["say", (state) => (state.messages.length < steps ? "say" : END)],
          ],
        });
        await engineFor({ store }).run(flow, { document }, { id: "r" });
        const { values } = await store.getState("r");
        expect(values!.messages).toEqual(range(steps).map(message));
        expect(values!.document === document).toBe(true);
        return bytesBesideDocument(site);
      }
      const [half, whole] = [await bytesAfter(1000), await bytesAfter(2000)];
      expect(whole).toBeLessThan(2.2 * half);
      // The document may be there twice: as the run's input, and in its first checkpoint.
      expect(whole).toBeLessThan(LARGE + 2000 * 1000);
    });

    test("over a thread of many runs", async () => {
      const site = await newSite();
      const engine = engineFor({ store: site.open() });
      const flow = chain(channels, { say });
      await engine.run(flow, { document }, { thread: "t" });
      const first = await bytesBesideDocument(site);
      for (const _ of range(29)) await engine.run(flow, {}, { thread: "t" });
      expect((await engine.run(flow, {}, { thread: "t" })).messages).toEqual(range(31).map(message));
      expect((await bytesBesideDocument(site)) - first).toBeLessThan(30 * 2000);
    });
  });
}
