/** Drives one kernel call from input to result: at once if it is small, and otherwise without holding the event loop. */
import { nextTurn } from "../event-loop.js";
import type { Arena } from "./arena.js";
import type { Instance } from "./instance.js";
import type { Kernel, WasmCall } from "./kernel.js";
import { callInline, compileOnce, type InlineInstances } from "./modules.js";
import { inlineParts, pooledParts, TINY_COST } from "./placement.js";
import { type Pool, PooledCall } from "./pool.js";
import { Workspace } from "./workspace.js";

const SLICE_MS = 1;

export function runAtOnce(kernel: Kernel, input: unknown, resident: boolean, arena: Arena, instance: Instance): unknown {
  const space = new Workspace(arena, false);
  try {
    const steps = kernel.steps(input, space, 1);
    let step = steps.next();
    for (; !step.done; step = steps.next(step.value.map((call) => callInline(instance, call)))) {
      while (space.copySome());
    }
    const output = kernel.module.glue === undefined ? space.output(step.value, resident) : step.value;
    while (space.copySome());
    return output;
  } finally {
    space.release();
  }
}

export class Job {
  readonly cost: number;
  cancelled = false;
  private readonly kernel: Kernel;
  private readonly input: unknown;
  private readonly resident: boolean;
  private readonly pool: Pool | undefined;
  private inFlight: PooledCall[] = [];
  private sliceStart = 0;

  /** Without a pool, the job runs inline in slices. */
  constructor(kernel: Kernel, input: unknown, cost: number, resident: boolean, pool: Pool | undefined) {
    this.kernel = kernel;
    this.input = input;
    this.cost = cost;
    this.resident = resident;
    this.pool = pool;
  }

  cancel(): void {
    this.cancelled = true;
    for (const pooled of this.inFlight) pooled.cancel();
  }

  /** Gives undefined if cancelled. Its memory is released only once no worker can touch it. */
  async run(arena: Arena, instances: InlineInstances): Promise<unknown> {
    const { kernel, cost, pool } = this;
    const space = new Workspace(arena, pool !== undefined);
    try {
      const compiled = await compileOnce(kernel.module, arena.shared);
      if (this.cancelled) return undefined;
      this.sliceStart = performance.now();
      const steps = kernel.steps(this.input, space, pool === undefined ? inlineParts(cost) : pooledParts(cost, pool.size));
      let step = steps.next();
      for (let first = true; !step.done; first = false) {
        while (space.copySome() && !this.cancelled) await this.pace();
        const calls = step.value;
        if (this.cancelled) return undefined;
        // A small last step, such as merging the parts' answers, is not worth another trip.
        const pooled = pool !== undefined && (first || calls.some((call) => call.cost > TINY_COST));
        this.inFlight = pooled ? calls.map((call) => new PooledCall(compiled, call)) : [];
        const results = await (pooled ? this.onPool(pool) : this.inSlices(calls, instances));
        if (this.cancelled) return undefined;
        step = steps.next(results);
      }
      if (kernel.module.glue !== undefined) return step.value;
      const output = space.output(step.value, this.resident);
      while (space.copySome() && !this.cancelled) await this.pace();
      return output;
    } finally {
      space.release();
    }
  }

  private async onPool(pool: Pool): Promise<unknown[]> {
    for (const pooled of this.inFlight) pool.submit(pooled);
    const outcomes = await Promise.allSettled(this.inFlight.map((pooled) => pooled.result));
    this.sliceStart = performance.now();
    return outcomes.map((outcome) => {
      if (outcome.status === "rejected") throw outcome.reason;
      return outcome.value;
    });
  }

  private async inSlices(calls: readonly WasmCall[], instances: InlineInstances): Promise<unknown[]> {
    const results: unknown[] = [];
    for (const call of calls) {
      await this.pace();
      if (this.cancelled) break;
      results.push(await instances.call(this.kernel.module, call));
    }
    return results;
  }

  private async pace(): Promise<void> {
    if (performance.now() - this.sliceStart < SLICE_MS) return;
    await new Promise<void>(nextTurn);
    this.sliceStart = performance.now();
  }
}
