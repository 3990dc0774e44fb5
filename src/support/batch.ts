/** Gathers concurrent calls into one, so that many runs share a round trip and a commit. */

interface Waiting<Call, Result> {
  readonly call: Call;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

export interface BatchOptions<Call> {
  /** A call's size in bytes. A large one goes by itself, and holds up no other. */
  readonly weigh?: (call: Call) => number;
  /** Whether a failure did nothing and may be one call's fault, so that each is worth trying alone. */
  readonly isPartial?: (error: unknown) => boolean;
}

const MOST_CALLS = 256;
const LARGEST_SHARED_BYTES = 64 * 1024;

/**
 * `work` gives one result for each call, in order. One batch is under way at a time, and the next is whatever came
 * meanwhile, so a lone call waits for nothing but the end of this turn of the event loop.
 */
export function batched<Call, Result>(
  work: (calls: readonly Call[]) => Promise<readonly Result[]>,
  { weigh, isPartial }: BatchOptions<Call> = {},
): (call: Call) => Promise<Result> {
  const waiting: Waiting<Call, Result>[] = [];
  let isBusy = false;

  async function send(batch: readonly Waiting<Call, Result>[]): Promise<void> {
    try {
      const results = await work(batch.map(({ call }) => call));
      for (const [at, { resolve }] of batch.entries()) resolve(results[at] as Result);
    } catch (error) {
      if (batch.length > 1 && isPartial?.(error)) for (const one of batch) await send([one]);
      else for (const { reject } of batch) reject(error);
    }
  }

  async function sendNext(): Promise<void> {
    await send(waiting.splice(0, MOST_CALLS));
    isBusy = waiting.length > 0;
    if (isBusy) setImmediate(sendNext);
  }

  return (call) =>
    new Promise((resolve, reject) => {
      if (weigh !== undefined && weigh(call) > LARGEST_SHARED_BYTES) return void send([{ call, resolve, reject }]);
      waiting.push({ call, resolve, reject });
      if (!isBusy) setImmediate(sendNext);
      isBusy = true;
    });
}
