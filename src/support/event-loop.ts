/** How to let each runtime's event loop turn. */

/**
 * On workerd a timer or a pending promise belongs to the request that made it, and ends with that request.
 * Nothing that one run waits for may then depend on another run.
 */
export const isWorkerd: boolean = globalThis.navigator?.userAgent === "Cloudflare-Workers";

// Taken at load, so that fake timers in a user's tests cannot stall a run that has no timer of its own.
const immediate = (globalThis as { setImmediate?: (callback: () => void) => unknown }).setImmediate;
const timeout = globalThis.setTimeout;

/** Calls back once the event loop has had a turn at timers and I/O. */
export function nextTurn(callback: () => void): void {
  if (isWorkerd) timeout(callback, 0);
  else if (immediate !== undefined) immediate(callback);
  else if (typeof MessageChannel === "function") afterMessage(callback);
  else timeout(callback, 0);
}

/** Browsers hold a nested timer back for 4 ms, or a second in a hidden tab, but deliver a message at once. */
function afterMessage(callback: () => void): void {
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = () => {
    port1.close();
    callback();
  };
  port2.postMessage(undefined);
}

/** Waits for `work`, but no longer than `ms`. */
export async function within(ms: number, work: Promise<unknown>): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  await new Promise((resolve) => {
    timer = setTimeout(resolve, ms);
    work.then(resolve, resolve);
  });
  clearTimeout(timer);
}
