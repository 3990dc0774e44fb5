/** The two ways into remote calls: an engine that sends them, and a worker that also makes them. */
import { hostname } from "node:os";
import { within } from "../../event-loop.js";
import type { OpDefinition } from "../../graph/definition.js";
import { REMOTE, type Remote } from "../../runtime/remote.js";
import { Catalog } from "./catalog.js";
import { Consumer } from "./consumer.js";
import { type RemoteOptions, settingsOf } from "./options.js";
import { Station } from "./station.js";

export type { RemoteOptions };

const CLOSE_GRACE_MS = 2000;

/**
 * Makes the engine option that sends nodes marked `remote` to workers. Closing the engine closes its connections.
 * @example
 * const engine = createEngine({ store, remote: remoteOps({ redis: "redis://localhost:6379", store }) });
 */
export function remoteOps(options: RemoteOptions): Remote {
  const settings = settingsOf(options);
  return { [REMOTE]: (host) => new Station(host, settings) };
}

export interface CallServer {
  /** For the worker's one engine, whose pool and resources the calls use. */
  readonly remote: Remote;
  serve(ops: readonly OpDefinition[], queues: readonly string[], concurrency: number): Promise<void>;
  drain(): Promise<void>;
  close(): Promise<void>;
}

export function callServer(options: RemoteOptions): CallServer {
  const settings = settingsOf(options);
  let station: Station;
  let consumers: Consumer[] = [];
  return {
    remote: {
      [REMOTE](host) {
        station = new Station(host, settings);
        return station;
      },
    },
    async serve(ops, queues, concurrency) {
      if (queues.length === 0) return;
      const name = `${hostname()}:${process.pid}`;
      const service = { station, link: await station.connect(), catalog: new Catalog(ops, name), name, concurrency };
      consumers = [...new Set(queues)].map((queue) => new Consumer(service, queue));
      await Promise.all(consumers.map((consumer) => consumer.start()));
    },
    async drain() {
      await Promise.all(consumers.map((consumer) => consumer.drain()));
    },
    close: async () => void (await within(CLOSE_GRACE_MS, Promise.all(consumers.map((consumer) => consumer.close())))),
  };
}
