/** What the queue refuses before it needs a server. The rest is in test/ci/queue. */
import { createServer } from "node:net";
import { inspect } from "node:util";
import { createEngine, op } from "millrace";
import { memoryStore } from "millrace/journal";
import { createQueue, createWorker } from "millrace/queue";
import { expect, test } from "vitest";

const server = createServer();
await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
const address = `127.0.0.1:${(server.address() as { port: number }).port}`;
await new Promise((resolve) => server.close(resolve));

const place = { redis: `redis://:s3cret@${address}`, store: `postgres://me:s3cret@${address}/db` };
const one = op("one", () => ({}));
const queue = createQueue(place);

test.each<[string, () => unknown]>([
  ['"redis" must be a URL', () => createQueue({ ...place, redis: `:s3cret@${address}` })],
  ["percent-encoded", () => createQueue({ ...place, redis: `redis://me:12/s3cret@${address}` })],
  ['or "%" in the password', () => createQueue({ ...place, redis: `redis://:s3cret%@${address}` })],
  [`not the string "redis://...@${address}"`, () => createQueue(place.redis as never)],
  ["what remoteOps() gives", () => createEngine({ remote: place.redis as never })],
  ["keeps its runs in PostgreSQL", () => createQueue({ ...place, store: "host=db password=s3cret" })],
  ["what postgresStore() gives", () => createQueue({ ...place, store: memoryStore() })],
  ['"name" must be a name', () => createQueue({ ...place, name: "a:b" })],
  ['There is no option "delay"', () => queue.start(one, {}, { delay: 5 } as never)],
  ['There is no option "onStep"', () => queue.start(one, {}, { onStep() {} } as never)],
  ['"priority" must be a whole number', () => queue.start("one", {}, { priority: -1 })],
  ["takes one object", () => queue.start(one, 5 as never)],
  ['"x", which is not a node', () => queue.run(one, {}, { pauseBefore: ["x"] })],
  ["takes a run's id", () => queue.attach("")],
  ['either "cron"', () => queue.schedule("s", one, {}, { cron: "* * * * *", everyMs: 5 })],
  ['"graphs" must be', () => createWorker({ ...place, graphs: [] })],
  ['Two of its graphs are named "one"', () => createWorker({ ...place, graphs: [one, op("one", () => ({}))] })],
])("a mistake is refused with: %s", async (message, call) => {
  const error = await (async () => call())().catch((thrown) => thrown);
  expect(error.message).toContain(message);
  expect(inspect(error)).not.toContain("s3cret");
});

test("an unreachable Redis refuses a run, and names the server without its password", async () => {
  const run = queue.start(one);
  const error = await run.accepted.catch((thrown) => thrown);
  expect(error).toMatchObject({ code: "STORE_FAILED", message: expect.stringContaining(`(Redis, ${address})`) });
  expect(inspect(error)).not.toContain("s3cret");
  expect(await run.outcome).toEqual({ status: "failed", error });
  await queue.close();
  expect(() => queue.start(one)).toThrow("The queue has been closed");
});
