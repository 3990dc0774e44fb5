/**
 * The child process that holds one model. onnxruntime-node loads and runs a model on the thread that calls it, and a
 * thread that is stopped inside it can take its process down. A child can be killed at any moment, and its crash is
 * only a failed call.
 */
import type { ChildProcess } from "node:child_process";
import { MillraceError } from "../../support/errors.js";
import { ModelError, unfit } from "../models/error.js";
import type { ModelCall } from "../models/types.js";
import { kindOf, node } from "./node.js";
import type { Jobs, Reply, Request, Setup } from "./protocol.js";

interface Waiter {
  readonly call: ModelCall;
  settle(output: unknown, error?: unknown): void;
}

/** Flags that are about the user's own script, and stop another from starting. */
const SCRIPT_FLAGS = /(^|\s)(--input[-_]type[= ]\S+|--inspect\S*)/g;

export async function childScript(): Promise<string> {
  const isFile = import.meta.url?.startsWith("file:");
  const script = isFile && node.path.join(node.url.fileURLToPath(import.meta.url), "../child/main.js");
  if (script && (await kindOf(script))) return script;
  throw new Error('Local models need Millrace\'s own files, so mark "millrace" as external in your bundler.');
}

export class ModelProcess {
  readonly #child: ChildProcess;
  readonly #waiters = new Map<number, Waiter>();
  readonly #ended: Promise<void>;
  #failure: ModelError | undefined;
  #nextId = 0;

  constructor(script: string, setup: Setup) {
    const NODE_OPTIONS = process.env.NODE_OPTIONS?.replace(SCRIPT_FLAGS, "");
    this.#child = node.children.fork(script, [JSON.stringify(setup)], {
      execArgv: [],
      env: { ...process.env, NODE_OPTIONS, ORT_DISABLE_TELEMETRY: "1" },
      serialization: "advanced",
      stdio: ["ignore", "ignore", "inherit", "ipc"],
    });
    this.#child.on("message", (reply: Reply) => this.#receive(reply));
    this.#ended = new Promise((resolve) => {
      const end = (how: string): void => {
        this.#fail(new ModelError(`The model's process ${how}`));
        resolve();
      };
      this.#child.on("exit", (code, signal) => end(`ended with ${signal ?? `code ${code}`}`));
      this.#child.on("error", (error) => end(`failed: ${error.message}`));
    });
  }

  get hasEnded(): boolean {
    return this.#failure !== undefined;
  }

  ask<Kind extends keyof Jobs>(kind: Kind, input: Jobs[Kind]["input"], call: ModelCall): Promise<Jobs[Kind]["output"]> {
    return new Promise((resolve, reject) => {
      call.signal.throwIfAborted();
      if (this.#failure) throw this.#failure;
      const id = this.#nextId++;
      const cancel = (): void => {
        settle(undefined, call.signal.reason);
        this.#send({ id, kind: "cancel" });
      };
      const settle: Waiter["settle"] = (output, error) => {
        call.signal.removeEventListener("abort", cancel);
        this.#waiters.delete(id);
        this.#hold();
        if (error === undefined) resolve(output as Jobs[Kind]["output"]);
        else reject(error);
      };
      this.#send({ id, kind, input } as Request);
      call.signal.addEventListener("abort", cancel);
      this.#waiters.set(id, { call, settle });
      this.#hold();
    });
  }

  close(): Promise<void> {
    this.#fail(unfit("The model has been closed"));
    this.#child.ref();
    this.#child.kill("SIGKILL");
    return this.#ended;
  }

  #send(request: Request): void {
    try {
      // A channel that has closed is reported by "exit".
      this.#child.send(request, () => {});
    } catch {
      throw unfit("Its inputs must be plain data: typed arrays, arrays and numbers");
    }
  }

  /** An idle model does not keep the process alive. */
  #hold(): void {
    const method = this.#waiters.size > 0 ? "ref" : "unref";
    this.#child[method]();
    this.#child.channel?.[method]();
  }

  #receive({ id, output, failure }: Reply): void {
    // Jobs are served in order, so those that came later are only waiting their turn.
    if (this.#waiters.has(id)) for (const { call } of this.#waiters.values()) call.alive?.();
    const error = failure?.isMissingPackage
      ? new MillraceError("MISSING_PACKAGE", failure.message)
      : failure && unfit(failure.message);
    this.#waiters.get(id)?.settle(output, error);
  }

  #fail(failure: ModelError): void {
    this.#failure ??= failure;
    for (const waiter of this.#waiters.values()) waiter.settle(undefined, this.#failure);
  }
}
