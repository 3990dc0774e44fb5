/** A local model. It is fetched and loaded on its first call, once for all the calls that wait, and again after a crash. */

import { z } from "zod";
import { unfit } from "../models/error.js";
import type { ModelCall } from "../models/types.js";
import { field, provider, type Site } from "../resources/provider.js";
import { childScript, ModelProcess } from "./process.js";
import type { Jobs } from "./protocol.js";
import { findSource, type Source, staysWithin } from "./source.js";
import type { Tensor, TensorModel } from "./tensor.js";

const inner = field.text.refine(staysWithin, 'Invalid input: expected a name, or a relative path without ".."');

const LOCAL = z.object({
  model: field.text,
  file: inner.optional(),
  revision: inner.optional(),
  cache_dir: field.text.optional(),
  threads: field.count.pipe(z.number().max(1024)).optional(),
  device: z.enum(["cpu", "cuda"]).optional(),
});

export const LOCAL_TEXT = LOCAL.extend({ max_length: field.count.optional() });

type Entry = z.output<typeof LOCAL_TEXT>;

const HEARTBEAT_MS = 50;

export class LocalModel {
  readonly source: Source;
  readonly #entry: Entry;
  readonly #script: string;
  readonly #closing = new AbortController();
  /** The calls that wait for it to load. */
  readonly #waiting = new Set<ModelCall>();
  #loading: Promise<ModelProcess> | undefined;
  #process: ModelProcess | undefined;

  private constructor(source: Source, entry: Entry, script: string) {
    this.source = source;
    this.#entry = entry;
    this.#script = script;
  }

  static async open(entry: Entry, site: Site, reads: "text" | "tensors"): Promise<LocalModel> {
    return new LocalModel(await findSource(entry, reads === "text", site), entry, await childScript());
  }

  async ask<Kind extends keyof Jobs>(
    kind: Kind,
    input: Jobs[Kind]["input"],
    call: ModelCall,
  ): Promise<Jobs[Kind]["output"]> {
    if (this.#process?.hasEnded === false) return this.#process.ask(kind, input, call);
    // No one call's signal stops the load, since others may be waiting for it.
    this.#loading ??= this.#load().finally(() => {
      this.#loading = undefined;
      this.#waiting.clear();
    });
    this.#waiting.add(call);
    return (await this.#loading).ask(kind, input, call);
  }

  async #load(): Promise<ModelProcess> {
    const { signal } = this.#closing;
    const { threads, device, max_length: maxLength } = this.#entry;
    const heartbeat = setInterval(() => {
      for (const call of this.#waiting) call.alive?.();
    }, HEARTBEAT_MS);
    let started: ModelProcess | undefined;
    try {
      const files = await this.source.files(signal);
      signal.throwIfAborted();
      started = new ModelProcess(this.#script, { ...files, threads, device, maxLength });
      await started.ask("load", null, { signal });
      this.#process = started;
      return started;
    } catch (error) {
      await started?.close();
      throw signal.aborted ? signal.reason : error;
    } finally {
      clearInterval(heartbeat);
    }
  }

  readonly close = async (): Promise<void> => {
    this.#closing.abort(unfit("The model has been closed"));
    await this.#loading?.catch(() => {});
    await this.#process?.close();
  };
}

/** Operonx's fields. `input_type` says what its own op feeds the model, and its runtime ignores the other two. */
const OPERONX = {
  model_path: field.text.optional(),
  input_type: z.enum(["mlp", "attention"]).optional(),
  pool_size: field.count.optional(),
  intra_threads: field.amount.optional(),
};

export const tensorModel = provider(
  LOCAL.partial({ model: true })
    .extend(OPERONX)
    .refine(
      (entry) => (entry.model === undefined) !== (entry.model_path === undefined),
      "Give either model or model_path",
    ),
  async (entry, site): Promise<TensorModel & AsyncDisposable> => {
    const model = await LocalModel.open({ ...entry, model: entry.model ?? entry.model_path! }, site, "tensors");
    return {
      async run(inputs, call) {
        const outputs = Object.entries(await model.ask("run", inputs, call));
        // As they arrive they are views of the channel's buffer.
        return Object.fromEntries(
          outputs.map(([name, { data, dims }]): [string, Tensor] => [name, { data: data.slice(), dims }]),
        );
      },
      inputNames: (call) => model.ask("inputNames", null, call),
      [Symbol.asyncDispose]: model.close,
    };
  },
);
