/** Makes a server's parts from its options, and joins them. */
import { Background } from "./background.js";
import { Backlog } from "./backlog.js";
import { Catalog } from "./catalog.js";
import { Censor } from "./censor.js";
import { Idempotency } from "./idempotency.js";
import { Lookup } from "./lookup.js";
import type { AppOptions } from "./options.js";
import { queueRunner } from "./queue-runner.js";
import { logTo } from "./refusals.js";
import { Registry } from "./registry.js";
import { engineRunner } from "./runner.js";
import { Runs } from "./runs.js";
import type { Service } from "./service.js";

export function serviceOf(options: AppOptions): Service {
  const { store, queue, token, secrets = [] } = options;
  const { maxBodyBytes = 2 ** 20, maxPendingRuns = 1024, maxKeptRuns = 10_000, keepAliveMs = 15_000 } = options;
  const log = logTo(options.onError);
  const catalog = new Catalog(options.graphs, store !== undefined);
  const censor = new Censor(token === undefined ? secrets : [token, ...secrets], options.showErrors ?? false);
  const local = engineRunner(options.engine);
  const runner = queue === undefined ? local : queueRunner(queue, local, log);
  const registry = new Registry(maxKeptRuns);
  const runs = new Runs({ runner, registry, censor, log, maxPendingRuns, isStored: store !== undefined });
  const backlog = store !== undefined && queue === undefined ? new Backlog(store, catalog) : undefined;
  const lookup = new Lookup({ store, registry, catalog, censor, runs, queue, backlog });
  const background = new Background({ runs, lookup, backlog, log });
  const idempotency = new Idempotency(registry, lookup, store);
  const limits = { maxBodyBytes, maxConnections: maxPendingRuns, keepAliveMs };
  return { catalog, runs, background, backlog, registry, lookup, idempotency, store, censor, log, ...limits };
}
