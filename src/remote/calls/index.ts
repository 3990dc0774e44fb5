/** The two ways into remote calls: an engine that sends them, and a worker that also makes them. */

import { hostname } from "node:os";
import { definitionOf, isOp } from "../../graph/op.js";
import { REMOTE, type Remote } from "../../runtime/remote.js";
import { within } from "../../support/event-loop.js";
import { fields, type Rules, wholeNumber } from "../../support/options.js";
import type { Broker } from "../broker.js";
import { queueName, requireBroker } from "../database.js";
import type { AnyOp } from "../runs/catalogue.js";
import { Catalog } from "./catalog.js";
import { Consumer } from "./consumer.js";
import { LIMIT_RULES, type RemoteOpsOnOptions, settingsOf } from "./options.js";
import { Station } from "./station.js";

const CLOSE_GRACE_MS = 2000;

/** As `remoteOps` from `millrace/queue`, on any broker. */
export function remoteOpsOn(broker: Broker, options: RemoteOpsOnOptions): Remote {
  requireBroker("remoteOpsOn", broker);
  const settings = settingsOf(broker, options);
  return { [REMOTE]: (host) => new Station(host, settings) };
}

/** The options that a worker has for remote calls. */
export const SERVING_RULES: Rules = {
  queues: {
    accepts: (value) => Array.isArray(value) && value.every(queueName.accepts),
    expected: `an array in which each is ${queueName.expected}`,
  },
  maxCalls: wholeNumber(1),
  ops: { accepts: (value) => Array.isArray(value) && value.every(isOp), expected: "an array of ops" },
  remote: fields(LIMIT_RULES),
};

export interface CallServer {
  /** For the worker's one engine, whose pool and resources the calls use. */
  readonly remote: Remote;
  serve(ops: readonly AnyOp[], queues: readonly string[], concurrency?: number): Promise<void>;
  drain(): Promise<void>;
  close(): Promise<void>;
}

export function callServer(broker: Broker, options: RemoteOpsOnOptions): CallServer {
  const settings = settingsOf(broker, options);
  let station: Station;
  let consumers: Consumer[] = [];
  return {
    remote: {
      [REMOTE](host) {
        station = new Station(host, settings);
        return station;
      },
    },
    async serve(ops, queues, concurrency = 4) {
      const name = `${hostname()}:${process.pid}`;
      const catalog = new Catalog([...new Set(ops)].map(definitionOf), name);
      const service = { station, link: await station.connect(), catalog, name, concurrency };
      consumers = [...new Set(queues)].map((queue) => new Consumer(service, queue));
      await Promise.all(consumers.map((consumer) => consumer.start()));
    },
    async drain() {
      await Promise.all(consumers.map((consumer) => consumer.drain()));
    },
    close: async () => void (await within(CLOSE_GRACE_MS, Promise.all(consumers.map((consumer) => consumer.close())))),
  };
}
