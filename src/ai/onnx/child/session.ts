/** The queue in front of the model's thread. A batch can be cancelled until it is handed over. */
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import type { InferenceSession, Tensor as OrtTensor } from "onnxruntime-node";
import type { Reply, Setup } from "../protocol.js";
import type { Tensor } from "../tensor.js";
import { fromFailure } from "./failure.js";

export type Port = InferenceSession.ValueMetadata;
export type Feeds = Record<string, Tensor & { readonly type: OrtTensor.Type }>;
type Outputs = Record<string, Tensor>;

export interface Batch {
  readonly id: number;
  readonly feeds: Feeds;
  /** The one output that is needed, or else all. */
  readonly wanted: string | undefined;
}

interface Task {
  readonly batch: Batch;
  readonly signal: AbortSignal;
  resolve(outputs: Outputs): void;
  reject(error: unknown): void;
}

/** One runs and one waits beside it, so that the model never idles for a message. */
const HANDED_OVER = 2;

export class Session {
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  readonly #worker: Worker;
  readonly #queue = new Set<Task>();
  readonly #running = new Map<number, Task>();
  #nextId = 0;

  private constructor(worker: Worker, ports: Pick<Session, "inputs" | "outputs">) {
    this.#worker = worker;
    this.inputs = ports.inputs;
    this.outputs = ports.outputs;
    worker.on("message", ({ id, output, failure }: Reply<Outputs>) => {
      const task = this.#running.get(id)!;
      this.#running.delete(id);
      this.#feed();
      if (failure) task.reject(fromFailure(failure));
      else task.resolve(output!);
    });
  }

  static async open(setup: Setup): Promise<Session> {
    const worker = new Worker(new URL("./thread.js", import.meta.url), { workerData: setup });
    const [{ output, failure }] = (await once(worker, "message")) as [Reply<Pick<Session, "inputs" | "outputs">>];
    if (failure) throw fromFailure(failure);
    return new Session(worker, output!);
  }

  run(feeds: Feeds, wanted: string | undefined, signal: AbortSignal): Promise<Outputs> {
    return new Promise((resolve, reject) => {
      this.#queue.add({ batch: { id: this.#nextId++, feeds, wanted }, signal, resolve, reject });
      this.#feed();
    });
  }

  #feed(): void {
    for (const task of this.#queue) {
      if (this.#running.size >= HANDED_OVER) return;
      this.#queue.delete(task);
      if (task.signal.aborted) task.reject(task.signal.reason);
      else {
        this.#running.set(task.batch.id, task);
        this.#worker.postMessage(task.batch);
      }
    }
  }
}
