// Taken at load, so that fake timers in a user's tests cannot stall a run that has no timer of its own.
const immediate = (globalThis as { setImmediate?: (callback: () => void) => unknown }).setImmediate;
const timeout = globalThis.setTimeout;

/** Calls back once the event loop has had a turn at timers and I/O. */
export function nextTurn(callback: () => void): void {
  if (immediate !== undefined) immediate(callback);
  else timeout(callback, 0);
}
