/** Chooses among an op's resources: a weighted pick, and then the fallbacks in order. */
import { MillraceError, messageOf } from "../../support/errors.js";
import { names, type Rule, type Rules, someText } from "../../support/options.js";
import { findResource, keyIn, type Resources } from "../resources/lookup.js";
import type { Instances, ResourceCategory } from "../resources/provider.js";
import type { Resource } from "../resources/resource.js";
import { ModelError } from "./error.js";

/** Which resources an op calls. */
export interface ModelChoice {
  /** A name in the resource file, or several to share the calls among. */
  readonly resource: string | readonly string[];
  /** A weight for each of `resource`. By default they are equal. */
  readonly ratios?: readonly number[];
  /** Tried in order, once each, when the chosen resource fails. */
  readonly fallback?: string | readonly string[];
}

const nameOrNames: Rule = {
  accepts: (value) => someText.accepts(value) || names.accepts(value),
  expected: "a resource's name, or an array of them",
};

export const CHOICE_RULES: Rules = {
  resource: nameOrNames,
  ratios: {
    accepts: (value) =>
      Array.isArray(value) && value.every((ratio) => Number.isFinite(ratio) && ratio >= 0) && value.some(Boolean),
    expected: "an array of weights, none negative and not all 0",
  },
  fallback: nameOrNames,
};

/** One failure that stands for all. It may be retried if any could be, as soon as the first of those allows. */
function combine(failures: readonly unknown[]): unknown {
  if (failures.length === 1) return failures[0];
  const passing = failures.filter((failure): failure is ModelError => (failure as ModelError).retryable === true);
  const waits = passing.map(({ retryAfterMs }) => retryAfterMs ?? 0);
  const { resource, status } = failures.at(-1) as ModelError;
  const list = failures.map((failure) => `\n- ${messageOf(failure)}`).join("");
  return new ModelError(`Every model that was tried failed:${list}`, {
    resource,
    status,
    retryable: passing.length > 0,
    retryAfterMs: passing.length > 0 ? Math.min(...waits) || undefined : undefined,
  });
}

export class Models<C extends ResourceCategory> {
  readonly #category: C;
  readonly #shared: readonly { readonly name: string; readonly weight: number }[];
  readonly #fallback: readonly string[];

  constructor(caller: string, category: C, { resource, ratios, fallback = [] }: ModelChoice) {
    const listed = [resource ?? []].flat();
    const problem =
      listed.length === 0
        ? `"resource" must name an entry under "${category}" in the resource file.`
        : ratios &&
          ratios.length !== listed.length &&
          `There are ${listed.length} resources but ${ratios.length} ratios.`;
    if (problem) throw new MillraceError("INVALID_ARGUMENT", `${caller}: ${problem}`);
    this.#category = category;
    this.#shared = listed.map((name, at) => ({ name, weight: ratios?.[at] ?? 1 })).filter(({ weight }) => weight > 0);
    this.#fallback = [fallback].flat();
  }

  /** Passes over those that are known to be down or busy, unless all are. Then a busy one is the better hope. */
  async #pick(resources: Resources): Promise<Resource<Instances[C]>> {
    const left = [...this.#shared];
    let busy: Resource<Instances[C]> | undefined;
    for (;;) {
      let point = Math.random() * left.reduce((sum, { weight }) => sum + weight, 0);
      let at = 0;
      for (; at < left.length - 1 && point >= left[at]!.weight; at++) point -= left[at]!.weight;
      const picked = await findResource(resources, this.#category, left.splice(at, 1)[0]!.name);
      if (picked.health.isReady) return picked;
      if (!picked.health.isDown) busy ??= picked;
      if (left.length === 0) return busy ?? picked;
    }
  }

  /** `mayGoOn` is asked after each failure, and may throw to end the search. */
  use<Result>(
    resources: Resources,
    signal: AbortSignal,
    attempt: (resource: Resource<Instances[C]>) => Promise<Result>,
    mayGoOn?: (failure: ModelError) => void,
  ): Promise<Result> {
    // With nothing to choose, a call that waits need not keep the search's state.
    const isAlone = this.#shared.length === 1 && this.#fallback.length === 0 && mayGoOn === undefined;
    if (isAlone) return findResource(resources, this.#category, this.#shared[0]!.name).then(attempt);
    return this.#search(resources, signal, attempt, mayGoOn);
  }

  async #search<Result>(
    resources: Resources,
    signal: AbortSignal,
    attempt: (resource: Resource<Instances[C]>) => Promise<Result>,
    mayGoOn?: (failure: ModelError) => void,
  ): Promise<Result> {
    // A misspelt fallback must show now, and not on the day that it is needed.
    for (const name of this.#fallback) keyIn(resources, this.#category, name);
    if (this.#shared.length > 1) for (const { name } of this.#shared) keyIn(resources, this.#category, name);
    const queue: (string | Resource<Instances[C]>)[] = [await this.#pick(resources), ...this.#fallback];
    const failures: unknown[] = [];
    for (let at = 0; at < queue.length; at++) {
      const next = queue[at]!;
      try {
        const resource = typeof next === "string" ? await findResource(resources, this.#category, next) : next;
        // One that has asked for a wait goes last.
        if (at <= this.#fallback.length && at < queue.length - 1 && resource.health.isResting) queue.push(resource);
        else if (at > this.#fallback.length && resource.health.isResting && failures.length > 0)
          failures.push(resource.health.refusal());
        else return await attempt(resource);
      } catch (failure) {
        signal.throwIfAborted();
        if (failure instanceof ModelError) mayGoOn?.(failure);
        else if (at === 0) throw failure;
        failures.push(failure);
      }
    }
    throw combine(failures);
  }
}
