/** The forms that hold an expression. They bring its compiler, so that a bundle without them leaves it out. */
import { activeBuilder, Builder } from "../../graph/builder.js";
import { isThunk } from "../../graph/forms.js";
import type { Arg, NodeOptions, Ref, RefTo, Resolved } from "../../graph/types.js";
import { anything, DEFAULT_RULES, limit, type Rules, someText } from "../../support/options.js";
import { language } from "./bind.js";

/**
 * A ref computed by a small, safe expression language.
 * @example
 * const passed = expr<boolean>("score >= 90", { score: graded.score });
 */
// biome-ignore lint/suspicious/noExplicitAny: as with JSON.parse, only the caller can know the type
export function expr<T = any>(source: string, variables: Readonly<Record<string, unknown>> = {}): Ref<NoInfer<T>> {
  const builder = activeBuilder("expr()");
  const name = builder.claimName("expr");
  const names = Object.keys(variables);
  const values = names.map((key) => builder.value(variables[key], name));
  return builder.ref(builder.add(name, { kind: "expr", language, source, names, values }));
}

/** When a loop stops. */
export interface LoopOptions extends Pick<NodeOptions, "name" | "after" | "concurrency" | "timeoutMs"> {
  /** An expression over the state's fields, tested after each turn. `state` names the whole state. */
  readonly until: string;
  /** The run fails if `until` is still false after this many turns. 1,000 by default. */
  readonly max?: number;
}

export const DEFAULT_MAX_TURNS = 1000;
const loopRules = (): Rules => ({
  until: anything,
  max: limit,
  name: someText,
  after: anything,
  concurrency: DEFAULT_RULES.concurrency!,
  timeoutMs: DEFAULT_RULES.timeoutMs!,
});

/**
 * Runs `body`, feeds its result back as the state, and stops once `until` is true of it.
 * @example
 * const done = loop({ count: 0 }, (state) => add({ count: state.count }), { until: "count >= 5", max: 10 });
 */
export function loop<Initial, Next extends Arg<Resolved<Initial>>>(
  initial: Initial,
  body: (state: Ref<Resolved<Initial>>) => Next,
  options: LoopOptions,
): Ref<unknown extends Resolved<Next> ? Resolved<Initial> : Resolved<Next>> {
  const builder = activeBuilder("loop()");
  const name = builder.claimName("loop", options);
  if (!isThunk(body)) {
    builder.fault("INVALID_ARGUMENT", name, "Write loop(initial, (state) => next, { until, max }).");
    return builder.ref(0);
  }
  const start = builder.value(initial, name);
  const inner = new Builder(name, builder);
  const definition = inner.build(body, ["0"], {});
  const after = [options?.after ?? [], inner.awaited].flat() as RefTo<unknown>[];
  const node = {
    kind: "loop",
    language,
    input: { kind: "array", items: [start, ...inner.captures] },
    body: definition,
    until: options?.until,
    max: options?.max ?? DEFAULT_MAX_TURNS,
  } as const;
  return builder.ref(builder.add(name, node, { ...options, after }, loopRules()));
}
