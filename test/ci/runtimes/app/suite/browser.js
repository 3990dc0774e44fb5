import { graph, loop, op } from "millrace";
import { timers } from "../fixtures/count-timers.js";
import { equal } from "./assert.js";

export const browserCases = {
  async "a long run gives way to the event loop without a timer, which would be clamped"({ engine }) {
    let done = false;
    setTimeout(() => {
      done = true;
    }, 50);
    const before = timers.count;
    const look = op("look", () => ({ done }));
    await engine.run(graph("wait", () => loop({ done }, () => look(), { until: "done", max: 2 ** 26 })));
    equal(timers.count, before);
  },
};
