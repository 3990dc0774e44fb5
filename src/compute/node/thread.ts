/**
 * One worker of the pool, as a Piscina instance of its own.
 * A shared instance would hide which worker took a task, and so which modules it has and when it has really stopped.
 */
import type { Piscina } from "piscina";
import { messageOf, NodeFailure } from "../../support/errors.js";
import { StartFailure, type Thread, type ThreadOptions } from "../platform.js";
import { isCloneError, notCloneable, type ScriptTask, type WasmTask } from "../protocol.js";
import { explainStartFailure } from "./obstacles.js";
import { WorkerStatus } from "./status.js";

/** How long a worker gets to exit before its place is given to a new one. */
const EXIT_WAIT_MS = 500;
const POLL_MS = 20;
/** Deno reports the exit as soon as it is asked for. */
const EXIT_IS_PROOF = !("Deno" in globalThis);

export class PiscinaThread implements Thread {
  alive = true;
  startFailure: StartFailure | undefined;
  lingering: Promise<void> | undefined;
  readonly modules = new Set<number>();
  private readonly status = new WorkerStatus();
  private readonly piscina: Promise<Piscina>;
  private started: Piscina | undefined;
  private stopped: Promise<void> | undefined;
  /** Whether it was told to stop while nothing was wrong with it. */
  private dismissed = false;
  private crash: unknown;

  constructor(options: ThreadOptions) {
    this.piscina = this.start(options);
  }

  private async start({ workerHeapBytes }: ThreadOptions): Promise<Piscina> {
    const { Piscina } = await import("piscina");
    const piscina = new Piscina({
      filename: new URL("./worker.js", import.meta.url).href,
      minThreads: 1,
      maxThreads: 1,
      recordTiming: false,
      workerData: this.status.buffer,
      // A worker cannot start with this flag, which `node -e` scripts pass.
      ...(process.execArgv.some((flag) => flag.startsWith("--input-type")) && { execArgv: [] }),
      ...(workerHeapBytes !== undefined && { resourceLimits: { maxOldGenerationSizeMb: workerHeapBytes / 2 ** 20 } }),
    });
    const retire = (): void => {
      this.alive = false;
      queueMicrotask(() => void this.stop());
    };
    piscina.on("workerDestroy", retire).on("error", (error) => {
      this.crash ??= error;
      retire();
    });
    this.started = piscina;
    return piscina;
  }

  async run(task: WasmTask | ScriptTask): Promise<unknown> {
    try {
      const piscina = this.started ?? (await this.piscina);
      if (!this.alive) throw this.crash ?? new Error("it was stopped before the task began.");
      return await piscina.run(task, task.kind === "script" ? { transferList: [task.port] as never } : undefined);
    } catch (error) {
      if (this.alive && isCloneError(error)) throw notCloneable("input", error);
      if (!this.status.started && !this.dismissed)
        this.startFailure ??= new StartFailure(explainStartFailure(error), error);
      this.alive = false;
      // Until the worker is gone it may still write to the arena.
      await this.stop();
      throw this.startFailure ?? new NodeFailure("WORKER_DIED", `Its worker died: ${messageOf(error)}`, error);
    }
  }

  stop(): Promise<void> {
    this.dismissed ||= this.alive;
    this.alive = false;
    this.stopped ??= this.terminate();
    return this.stopped;
  }

  private async terminate(): Promise<void> {
    this.status.dismiss();
    const exited = this.piscina.then((piscina) => piscina.destroy()).catch(() => {});
    const gone = EXIT_IS_PROOF ? exited : exited.then(() => this.leftArena());
    let timer: ReturnType<typeof setTimeout> | undefined;
    const overdue = new Promise<boolean>((resolve) => {
      timer = setTimeout(resolve, EXIT_WAIT_MS, true);
    });
    if ((await Promise.race([gone, overdue])) && this.status.usingArena) this.lingering = gone;
    clearTimeout(timer);
  }

  private async leftArena(): Promise<void> {
    while (this.status.usingArena) await new Promise((resolve) => setTimeout(resolve, POLL_MS).unref());
  }
}
