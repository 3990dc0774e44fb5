import { graph, loop, op } from "millrace";
import { ok } from "./assert.js";

export const browserCases = {
  async "giving way to the event loop does not wait for a clamped timer"({ engine }) {
    // Each call uses up a time slice. Under a browser's clamp, slices would soon start at least 4 ms apart.
    const starts = [];
    const busy = op("busy", ({ count }) => {
      const start = performance.now();
      starts.push(start);
      while (performance.now() - start < 2.2);
      return { count: count + 1 };
    });
    await engine.run(graph("work", () => loop({ count: 0 }, (state) => busy(state), { until: "count >= 200" })));
    const prompt = starts.filter((start, index) => index > 100 && start - starts[index - 4] < 12).length;
    ok(prompt > 0, "No four slices in a row started promptly.");
  },
};
