/** Drives one kernel call from input to result: at once if it is small, and otherwise without holding the event loop. */

import { platform } from "#platform";
import type { ComputeRequest } from "../runtime/compute.js";
import { nextTurn } from "../support/event-loop.js";
import type { Arena } from "./arena.js";
import type { Instance } from "./instance.js";
import type { Kernel, WasmCall } from "./kernel.js";
import { type Compiled, callInline, compileOnce, type InlineInstances } from "./modules.js";
import { inlineParts, PART_COST, pooledParts } from "./placement.js";
import type { Pool } from "./pool.js";
import { Workspace } from "./workspace.js";

const SLICE_MS = 1;

function totalCost(calls: readonly WasmCall[]): number {
  return calls.reduce((total, call) => total + call.cost, 0);
}

export function runAtOnce(
  kernel: Kernel,
  input: unknown,
  { resident, meter }: ComputeRequest,
  arena: Arena,
  instance: Instance,
): unknown {
  const space = new Workspace(arena, false, meter);
  try {
    const steps = kernel.steps(input, space, 1);
    let step = steps.next();
    while (!step.done) {
      while (space.copySome());
      step = steps.next(step.value.map((call) => callInline(instance, call))[0]);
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
  private readonly request: ComputeRequest;
  private readonly pool: Pool | undefined;
  private interrupt: (() => void) | undefined;
  private sliceStart = 0;
  private lingering: Promise<unknown> | undefined;

  /** Without a pool, the job runs inline in slices. */
  constructor(kernel: Kernel, input: unknown, cost: number, request: ComputeRequest, pool: Pool | undefined) {
    this.kernel = kernel;
    this.input = input;
    this.cost = cost;
    this.request = request;
    this.pool = pool;
  }

  cancel(): void {
    this.cancelled = true;
    this.interrupt?.();
  }

  /** Gives undefined if cancelled. Its memory is released only once no worker can touch it. */
  async run(arena: Arena, instances: InlineInstances): Promise<unknown> {
    const { kernel, cost, pool } = this;
    const space = new Workspace(arena, pool !== undefined, this.request.meter);
    try {
      const compiled = await compileOnce(kernel.module, arena.shared);
      if (this.cancelled) return undefined;
      this.sliceStart = platform.now();
      const steps = kernel.steps(
        this.input,
        space,
        pool === undefined ? inlineParts(cost) : pooledParts(cost, pool.size),
      );
      let step = steps.next();
      for (let first = true; !step.done; first = false) {
        while (space.copySome() && !this.cancelled) await this.pace();
        const calls = step.value;
        if (this.cancelled) return undefined;
        // A small last step, such as merging the parts' answers, is not worth another trip.
        const pooled = pool !== undefined && (first || totalCost(calls) > PART_COST);
        const result = await (pooled ? this.onPool(calls, compiled, pool, space) : this.inSlices(calls, instances));
        if (this.cancelled) return undefined;
        step = steps.next(result);
      }
      if (kernel.module.glue !== undefined) return step.value;
      const output = space.output(step.value, this.request.resident);
      while (space.copySome() && !this.cancelled) await this.pace();
      return output;
    } finally {
      if (this.lingering === undefined) space.release();
      else void this.lingering.then(() => space.release());
    }
  }

  private async onPool(calls: readonly WasmCall[], compiled: Compiled, pool: Pool, space: Workspace): Promise<unknown> {
    const { shares, cancel } = pool.share(calls, totalCost(calls), compiled, space);
    this.interrupt = cancel;
    // The first share to fail stops the others, so their errors say nothing of the cause.
    const failures: unknown[] = [];
    const [value] = await Promise.all(shares.map((share) => share.result.catch((error) => void failures.push(error))));
    this.interrupt = undefined;
    for (const { lingering } of shares) if (lingering) this.lingering = Promise.all([this.lingering, lingering]);
    this.sliceStart = platform.now();
    if (failures.length > 0) throw failures[0];
    return value;
  }

  private async inSlices(calls: readonly WasmCall[], instances: InlineInstances): Promise<unknown> {
    let result: unknown;
    for (const call of calls) {
      await this.pace();
      if (this.cancelled) break;
      result = await instances.call(this.kernel.module, call);
    }
    return result;
  }

  private async pace(): Promise<void> {
    if (platform.now() - this.sliceStart < SLICE_MS) return;
    await new Promise<void>(nextTurn);
    this.sliceStart = platform.now();
  }
}
