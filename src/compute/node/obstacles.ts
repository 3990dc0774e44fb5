/** Why workers cannot start, and what to do about it. */
import { messageOf } from "../../support/errors.js";

const FILES = "millrace/dist/compute/node/worker.js and piscina/dist/worker.js";
const UNBUNDLE =
  'Leave "millrace" out of the bundle (esbuild: --external:millrace; Vite: ssr.external; ' +
  "Next.js: serverExternalPackages) and install it where the bundle runs.";

/**
 * Set if this file is part of a bundle. Starting a worker is then not even tried,
 * since a `worker.js` beside the bundle would be the application's own.
 */
export const bundleObstacle: string | undefined = import.meta.url?.includes("/compute/node/obstacles.js")
  ? undefined
  : `Workers start from ${FILES}, which a bundle does not have. ${UNBUNDLE}`;

export function explainStartFailure(error: unknown): string {
  const { code, name } = (error ?? {}) as { code?: unknown; name?: unknown };
  let fix = `Check that both are installed. ${UNBUNDLE}`;
  if (code === "ERR_ACCESS_DENIED") fix = "Run Node with --allow-worker, and let it read those files.";
  else if (code === "ERR_WORKER_OUT_OF_MEMORY") fix = "Raise workerHeapBytes in createEngine.";
  else if (name === "NotCapable") fix = "Run Deno with --allow-read and --allow-env.";
  return `A worker could not start from ${FILES} (${messageOf(error).split("\n")[0]}). ${fix}`;
}
