import { expect, test } from "vitest";
import { runToEnd } from "./random-runs.js";

test("random runs that are failed, cancelled, paused, pruned and forked end as undisturbed ones do", async () => {
  const from = Number(process.env.SEED ?? 1);
  for (let seed = from; seed < from + Number(process.env.RUNS ?? 300); seed++) {
    const disturbed = await runToEnd(seed, true).catch((error: Error) => error);
    expect(disturbed, `seed ${seed}`).toEqual(await runToEnd(seed, false));
  }
}, 600_000);
