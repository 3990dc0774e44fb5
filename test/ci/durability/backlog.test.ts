import { op } from "millrace";
import { expect, onTestFinished, test } from "vitest";
import { aborted, range } from "../../helpers.js";
import { served } from "../../server/support.js";
import { postgresSite } from "./cluster.js";

test("more than a page of queued runs are recovered from PostgreSQL, and each runs once though two servers try", async () => {
  const site = await postgresSite();
  const calls: number[] = [];
  const block = op("block", (_: object, ctx) => aborted(ctx.signal).then(() => ({})));
  const note = op("note", ({ samples }: { samples: Int16Array }) => ({ call: calls.push(samples[0]!) }));
  async function server(maxRuns: number) {
    const store = site.open();
    onTestFinished(() => store.close());
    return { store, ...(await served({ graphs: [block, note], store }, { maxRuns })) };
  }

  const first = await server(1);
  await first.post("/graphs/block/runs", { background: true });
  const queue = (n: number) =>
    first.post("/graphs/note/runs", {
      id: `r${n}`,
      input: { samples: { $type: "Int16Array", value: [n] } },
      background: true,
    });
  for (const { status } of await Promise.all(range(130).map(queue))) expect(status).toBe(202);
  await first.app.close({ timeoutMs: 1 });
  expect(calls).toEqual([]);

  const later = [await server(4), await server(4)];
  await Promise.all(later.map(({ app }) => app.recover()));
  await Promise.all(later.map(({ app }) => app.close()));
  expect(calls.sort((a, b) => a - b)).toEqual(range(130));
  for (const { get, logged } of later) {
    expect((await get("/runs?status=done&limit=200")).body.runs).toHaveLength(130);
    expect(logged).toEqual([]);
  }
  await expect.poll(() => first.store.memory.list(["millrace", "backlog"])).toEqual([]);
});
