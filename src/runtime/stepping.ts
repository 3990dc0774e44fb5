/** Turns a run's `onStep` into an iterator, which holds the run between super-steps for as long as it is not read. */
import type { Ending, Run } from "./run.js";
import type { StepReport } from "./run-options.js";

type Prepare = (onStep: (report: StepReport) => Promise<void>, onEnd: (ending: Ending) => void) => Run;

export async function* stepThrough(prepare: Prepare): AsyncGenerator<StepReport> {
  const held: [report: StepReport, release: () => void][] = [];
  let ending: Ending | undefined;
  let wake = (): void => {};
  const run = prepare(
    (report) =>
      new Promise((release) => {
        held.push([report, release]);
        wake();
      }),
    (given) => {
      ending = given;
      wake();
    },
  );
  try {
    run.start();
    while (ending === undefined) {
      const next = held.shift();
      if (next !== undefined) {
        yield next[0];
        next[1]();
      } else {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
    }
    if (ending.status !== "done") throw ending.error;
  } finally {
    run.cancel();
    await run.cleanedUp();
  }
}
