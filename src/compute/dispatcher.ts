/**
 * Sends each compute call to its twin, to an inline instance or to the pool.
 * Compute ops bring this class with them, so that a bundle without any leaves it out.
 */

import type { Schemas } from "../graph/definition.js";
import { withSchemas } from "../plan/schemas.js";
import type { ComputeRequest } from "../runtime/compute.js";
import { isWorkerd } from "../support/event-loop.js";
import { Admission, isExhaustion, type StartJob } from "./admission.js";
import type { Executor } from "./executor.js";
import { Job, runAtOnce } from "./job.js";
import type { Kernel, Script } from "./kernel.js";
import { InlineInstances } from "./modules.js";
import { OpenAdmission } from "./open-admission.js";
import { inlineParts, Placer } from "./placement.js";
import { StartFailure } from "./platform.js";
import type { Pool } from "./pool.js";

/** What a `ComputeSpec` is. */
export interface Spec {
  readonly work: Kernel | Script;
  readonly Dispatcher: typeof Dispatcher;
  readonly input: Schemas["input"];
}

export function specOf(work: Kernel | Script, input?: Spec["input"]): Spec {
  return { work, Dispatcher, input };
}

export class Dispatcher {
  private readonly executor: Executor;
  private readonly admission: Pick<Admission, "submit" | "exclusive">;
  private readonly placer = new Placer();
  private inline: InlineInstances | undefined;

  constructor(executor: Executor) {
    this.executor = executor;
    const start: StartJob = (job, alone) => {
      if (alone) executor.arena.evictParked();
      return job.run(executor.arena, this.instances);
    };
    this.admission = isWorkerd ? new OpenAdmission(start) : new Admission(executor.capabilities.threads, start);
  }

  private get instances(): InlineInstances {
    this.inline ??= new InlineInstances(this.executor.arena);
    return this.inline;
  }

  /** A schema is applied on this thread, before the input goes anywhere. */
  call(spec: Spec, given: unknown, request: ComputeRequest): unknown {
    const { work } = spec;
    if (spec.input === undefined) return this.callWork(work, given, request);
    const body = (checked: unknown): unknown => this.callWork(work, checked, request);
    return withSchemas(body, (work as Script).yields, spec)(given as never, request.context);
  }

  private callWork(work: Kernel | Script, given: unknown, request: ComputeRequest): unknown {
    if (work.kind === "script") {
      const pool = request.placement === "inline" ? undefined : this.executor.usablePool();
      this.executor.count(pool !== undefined);
      return pool === undefined
        ? work.callHere(work, given, request)
        : this.executor.workers!.callScript(work, given, request, pool);
    }
    const input = work.check((given ?? {}) as Record<string, unknown>);
    const preparing = work.prepare?.(input);
    if (preparing === undefined) return this.callKernel(work, input, request);
    return preparing.then(() => (request.context.signal.aborted ? undefined : this.callKernel(work, input, request)));
  }

  private callKernel(work: Kernel, input: unknown, request: ComputeRequest): unknown {
    if (this.executor.capabilities.compute === "ts" && work.twin !== undefined) {
      this.executor.count(false);
      return work.twin(input);
    }
    const cost = work.cost(input);
    const pool = this.wantsPool(work, cost, request) ? this.executor.usablePool() : undefined;
    const trial = request.placement === "auto" && !request.streamed ? pool?.trial(work, cost) : undefined;
    if (trial === undefined) return this.runKernel(work, input, cost, request, pool);
    const result = this.runKernel(work, input, cost, request, trial.pooled ? pool : undefined);
    if (result instanceof Promise) return result.finally(trial.finish);
    trial.finish();
    return result;
  }

  private runKernel(
    work: Kernel,
    input: unknown,
    cost: number,
    request: ComputeRequest,
    pool: Pool | undefined,
  ): unknown {
    const pooled = pool !== undefined;
    this.executor.count(pooled);
    const { arena } = this.executor;
    // While a call that did not fit has the arena to itself, even a small one waits its turn.
    const instance =
      pooled || inlineParts(cost) > 1 || this.admission.exclusive ? undefined : this.instances.ready(work.module);
    try {
      if (instance !== undefined) return runAtOnce(work, input, request, arena, instance);
    } catch (error) {
      if (!isExhaustion(error)) throw error;
    }
    const job = new Job(work, input, cost, request, pool);
    const result = this.submit(job, request);
    if (pool === undefined || pool.proven) return result;
    return result.catch((error) => {
      if (!(error instanceof StartFailure)) throw error;
      if (job.cancelled) return undefined;
      return this.submit(new Job(work, input, cost, request, undefined), request);
    });
  }

  private wantsPool({ module: { glue } }: Kernel, cost: number, request: ComputeRequest): boolean {
    if (this.executor.pool === undefined && this.executor.obstacle === undefined) return false;
    if (!this.placer.wantsPool(cost, request)) return false;
    // A worker can import glue only by its URL. In a CommonJS bundle, working that URL out would throw.
    return glue === undefined || this.executor.obstacle !== undefined || glue.url() !== undefined;
  }

  private submit(job: Job, request: ComputeRequest): Promise<unknown> {
    // Bound, as in `runtime/stream.ts`: an arrow here would keep the input alive until a full collection.
    request.onCancel = job.cancel.bind(job);
    return this.admission.submit(job, request.readsResident);
  }
}
