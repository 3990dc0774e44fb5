/** Waits out a store that is away. */

const FIRST_WAIT_MS = 50;
const LONGEST_WAIT_MS = 1000;

export function ignore(): void {}

/** Calls again, ever less often, for as long as `mayRetry` says so of the failure. */
export async function persist<T>(call: () => Promise<T>, mayRetry: (error: unknown) => boolean): Promise<T> {
  for (let waitMs = FIRST_WAIT_MS; ; waitMs = Math.min(2 * waitMs, LONGEST_WAIT_MS)) {
    try {
      return await call();
    } catch (error) {
      if (!mayRetry(error)) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, waitMs));
  }
}
