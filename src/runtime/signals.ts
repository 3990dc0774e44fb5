/** Watches abort signals with one listener each, however many runs share a signal. */

const watchers = new WeakMap<AbortSignal, { readonly callbacks: Set<() => void>; readonly listener: () => void }>();

/** Calls back when `signal` aborts. Gives the function that stops watching. */
export function watchSignal(signal: AbortSignal, callback: () => void): () => void {
  let watcher = watchers.get(signal);
  if (watcher === undefined) {
    const callbacks = new Set<() => void>();
    const listener = (): void => {
      for (const each of [...callbacks]) each();
    };
    watcher = { callbacks, listener };
    watchers.set(signal, watcher);
    signal.addEventListener("abort", listener);
  }
  const { callbacks, listener } = watcher;
  callbacks.add(callback);
  return () => {
    if (!callbacks.delete(callback) || callbacks.size > 0) return;
    signal.removeEventListener("abort", listener);
    watchers.delete(signal);
  };
}
