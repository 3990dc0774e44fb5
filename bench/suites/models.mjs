// Calls to models, against a loopback server in a process of its own.
import { fork } from "node:child_process";
import { once } from "node:events";
import { alternate, figure, median, time } from "../harness.mjs";

const ARRIVALS = { paced: "one at a time", burst: "all at once" };

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *"model-stream"() {
    const server = fork(new URL("../child.mjs", import.meta.url), ["models", "server"]);
    try {
      const [{ port }] = await once(server, "message");
      for (const [path, arrival] of Object.entries(ARRIVALS)) {
        for (const count of [200, 20]) {
          const url = `http://127.0.0.1:${port}/${path}`;
          const cases = ["millrace", "sdk"].map((client) => ["models", "stream", client, url, count]);
          const [ours, theirs] = await alternate(15, ...cases);
          const ratio = median(ours.map((ms, round) => ms / theirs[round]));
          yield {
            work: `CPU for a streamed answer of ${count} chunks, ${arrival}`,
            measured: `${figure(ratio)}× (${time(median(ours))} against ${time(median(theirs))})`,
            target: "at most 1.1× the bare openai SDK",
            met: ratio <= 1.1,
          };
        }
      }
    } finally {
      server.kill();
    }
  },
};
