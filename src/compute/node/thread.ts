/**
 * One worker of the pool, as a Piscina instance of its own.
 * A shared instance would hide which worker took a task, and so which modules it has and when it has really stopped.
 */
import type { Piscina } from "piscina";
import { messageOf, NodeFailure } from "../../errors.js";
import type { Thread, ThreadOptions } from "../platform.js";
import { isCloneError, notCloneable, type ScriptTask, type WasmTask } from "../protocol.js";

export class PiscinaThread implements Thread {
  alive = true;
  readonly modules = new Set<number>();
  private readonly piscina: Promise<Piscina>;
  private started: Piscina | undefined;
  private stopped: Promise<void> | undefined;

  constructor(options: ThreadOptions) {
    this.piscina = this.start(options);
  }

  private async start({ workerHeapMb }: ThreadOptions): Promise<Piscina> {
    const { Piscina } = await import("piscina");
    const piscina = new Piscina({
      filename: new URL("./worker.js", import.meta.url).href,
      minThreads: 1,
      maxThreads: 1,
      recordTiming: false,
      // A worker cannot start with this flag, which `node -e` scripts pass.
      ...(process.execArgv.some((flag) => flag.startsWith("--input-type")) && { execArgv: [] }),
      ...(workerHeapMb !== undefined && { resourceLimits: { maxOldGenerationSizeMb: workerHeapMb } }),
    });
    const retire = (): void => {
      this.alive = false;
      queueMicrotask(() => void this.stop());
    };
    piscina.on("workerDestroy", retire).on("error", retire);
    this.started = piscina;
    return piscina;
  }

  async run(task: WasmTask | ScriptTask): Promise<unknown> {
    try {
      const piscina = this.started ?? (await this.piscina);
      if (!this.alive) throw new Error("it was stopped before the task began.");
      return await piscina.run(task, task.kind === "script" ? { transferList: [task.port] as never } : undefined);
    } catch (error) {
      if (this.alive && isCloneError(error)) throw notCloneable("input", error);
      // Until the worker is gone it may still write to the arena.
      await this.stop();
      throw new NodeFailure("WORKER_DIED", `Its worker died: ${messageOf(error)}`, error);
    }
  }

  stop(): Promise<void> {
    this.alive = false;
    this.stopped ??= this.piscina.then(
      (piscina) => piscina.destroy(),
      () => {},
    );
    return this.stopped;
  }
}
