/** Ctrl-C. The first one cancels the work, and a later one ends the process at once. */
import { EXIT } from "./exit.js";

/** npm passes on the signal that the terminal has already sent, so one key press can arrive twice. */
const ECHO_MS = 500;

export function onInterrupt(): AbortSignal {
  const controller = new AbortController();
  let firstAt: number | undefined;
  process.on("SIGINT", () => {
    firstAt ??= performance.now();
    if (performance.now() - firstAt > ECHO_MS) process.exit(EXIT.interrupted);
    controller.abort();
  });
  return controller.signal;
}
