/** `millrace serve` in front of a queue's workers. */
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { CLI, type Site, startNode, until } from "./cluster.js";
import { GRAPHS, setUp } from "./ledger.js";

async function serve({ redis, store, name }: Site) {
  const flags = ["--port", "0", "--redis", redis, "--store", store, "--queue", name, "--threads", "0"];
  const server = startNode([CLI, "serve", fileURLToPath(GRAPHS), ...flags]);
  const url = await until(() => /Listening on (\S+)/.exec(server.output())?.[1]);
  const ask = (path: string, body?: object) =>
    fetch(
      url + path,
      body && { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) },
    );
  const call = async (path: string, body?: object) => {
    const response = await ask(path, body);
    return { http: response.status, ...((await response.json()) as object) };
  };
  return { ...server, ask, call };
}

test("runs are done by workers, outlive their server, and can be followed, answered and cancelled through another", async () => {
  const { site, work, open } = await setUp();
  const [first, second] = await Promise.all([serve(site), serve(site)]);
  for (const id of ["kept", "dropped"]) {
    const body = { id, input: { id, n: 1, asks: true }, background: true };
    expect(await first.call("/graphs/sum/runs", body)).toEqual({ http: 202, id, status: "running" });
    expect(await second.call("/graphs/sum/runs", body)).toMatchObject({ http: 409, error: { code: "RUN_EXISTS" } });
  }
  first.child.kill("SIGTERM");
  expect(await first.exited).toBe(0);
  expect(await second.call("/runs/kept")).toMatchObject({ http: 200, graph: "sum", status: "running" });
  expect(await second.call("/runs/dropped/cancel", {})).toMatchObject({ http: 200, status: "cancelled" });

  const events = await second.ask("/runs/kept/events");
  const { pid } = (await work()).child;
  expect(await events.text()).toMatch(/"phase":"end","node":"sum\/first".*"status":"paused"/s);
  expect(await second.call("/runs/kept/resume", { answer: 5 })).toMatchObject({
    http: 200,
    output: { value: 13, pid },
  });
  expect(await second.call("/graphs/sum/runs", { input: { id: "x", n: 2 } })).toMatchObject({
    output: { value: 9, pid },
  });

  // The second item waits until the first has come through.
  await second.call("/graphs/count/runs", { id: "items", input: { gate: "more" }, background: true });
  let text = "";
  for await (const chunk of (await second.ask("/runs/items/events")).body!.pipeThrough(new TextDecoderStream())) {
    text += chunk;
    if (text.includes('"item":{"n":1}')) open("more");
  }
  expect(text).toContain('"status":"done","output":[{"n":1},{"n":2}]');
});
