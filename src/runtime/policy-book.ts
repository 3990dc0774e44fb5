/** An engine's policies: which apply to each node, and the limiters, breakers and caches that all its runs share. */

import type { OpDefinition } from "../graph/definition.js";
import { defaultsFor, hasPolicy, type OnError, type Policies, type RetryOptions } from "../graph/policies.js";
import { lonePlan } from "../plan/compile.js";
import type { Plan, Step } from "../plan/plan.js";
import { Breaker } from "../support/breaker.js";
import { NodeFailure, quoted } from "../support/errors.js";
import { obtain } from "../support/maps.js";
import { Cache } from "./cache.js";
import { type GroupOptions, Limiter } from "./limiter.js";
import type { Sender } from "./remote.js";

export interface Policy {
  /** One attempt. */
  readonly plan: Plan;
  readonly timeoutMs: number | undefined;
  readonly retry: RetryOptions | undefined;
  readonly breaker: Breaker | undefined;
  readonly limiter: Limiter | undefined;
  readonly cache: Cache | undefined;
  readonly onError: OnError | undefined;
}

const USUAL = {};

function settingsOf<Options>(setting: boolean | Options | undefined): Options | undefined {
  return setting === true ? (USUAL as Options) : setting || undefined;
}

export class PolicyBook {
  readonly hasDefaults: boolean;
  sender: Sender | undefined;
  private readonly defaults: Policies;
  private readonly groups = new Map<string, Limiter>();
  private readonly named = new Map<string, Breaker>();
  private readonly breakers = new WeakMap<OpDefinition, Breaker>();
  private readonly caches = new WeakMap<OpDefinition, WeakMap<object, Cache>>();
  private readonly policies = new WeakMap<Step, Policy | undefined>();

  constructor(defaults: Policies, groups: Readonly<Record<string, GroupOptions>>) {
    this.defaults = defaults;
    this.hasDefaults = hasPolicy(defaults) || defaults.timeoutMs !== undefined;
    for (const [name, options] of Object.entries(groups)) this.groups.set(name, new Limiter(options));
  }

  /** Undefined if the node needs no supervisor. */
  of(step: Step): Policy | undefined {
    return step.managed || this.hasDefaults ? obtain(this.policies, step, () => this.resolve(step)) : undefined;
  }

  private resolve(step: Step): Policy | undefined {
    const { op, name, options, plan, placement } = step;
    if (op === undefined || name === "") return undefined;
    // A graph's own nodes get the defaults, so that retries do not multiply.
    const chosen = op.kind === "graph" ? options : { ...defaultsFor(op, this.defaults), ...options };
    const { timeoutMs, retry, group, onError } = chosen;
    const sent = options.remote ? this.sender?.planOf(step) : undefined;
    if (!sent && !hasPolicy(chosen) && timeoutMs === options.timeoutMs) return undefined;
    const limiter = group ? this.groups.get(group) : undefined;
    if (group && limiter === undefined) {
      const fix = `Add it to createEngine({ groups }), which has ${quoted(this.groups.keys()) || "none"}.`;
      throw new NodeFailure("INVALID_ARGUMENT", `There is no group "${group}". ${fix}`);
    }
    return {
      plan: sent ?? plan ?? lonePlan({ ...op, defaults: {} }, "", op.yields ? { placement, buffer: 1 } : { placement }),
      timeoutMs,
      retry: typeof retry === "number" ? { attempts: retry } : settingsOf(retry),
      breaker: this.breakerOf(op, chosen),
      limiter,
      cache: this.cacheOf(op, chosen),
      onError,
    };
  }

  private breakerOf(op: OpDefinition, { breaker }: Policies): Breaker | undefined {
    const options = settingsOf(breaker);
    if (options === undefined) return undefined;
    const make = (): Breaker => new Breaker(options);
    return options.name === undefined ? obtain(this.breakers, op, make) : obtain(this.named, options.name, make);
  }

  private cacheOf(op: OpDefinition, { cache }: Policies): Cache | undefined {
    const options = settingsOf(cache);
    if (options === undefined) return undefined;
    const ofOp = obtain(this.caches, op, () => new WeakMap<object, Cache>());
    return obtain(ofOp, options, () => new Cache(options));
  }
}
