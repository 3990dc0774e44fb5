/** Refs: proxies that record which field of which node was read, and refuse to be used as values. */
import { MillraceError } from "../support/errors.js";

export interface RefTarget {
  /** The builder that the node belongs to, or null for a scratch ref, which is valid anywhere. */
  readonly owner: object | null;
  readonly node: number;
  readonly nodeName: string;
  readonly path: readonly string[];
}

const TARGET = Symbol("millrace.ref");

type Carrier = (() => void) & { target: RefTarget };

export function labelOf(target: RefTarget): string {
  return [target.nodeName, ...target.path].join(".");
}

function refuse(target: RefTarget, use: string): never {
  throw new MillraceError(
    "REF_AS_VALUE",
    `The ref "${labelOf(target)}" was ${use}, but it has no value until the graph runs. ` +
      `Pass it, or its fields by name, to an op, or compute with it in expr("…", { name: ref }).`,
    { node: target.nodeName },
  );
}

const traps: ProxyHandler<Carrier> = {
  get({ target }, key) {
    if (key === TARGET) return target;
    if (typeof key === "string") return createRef({ ...target, path: [...target.path, key] });
    if (key === Symbol.toPrimitive) refuse(target, "used as a string or a number");
    if (key === Symbol.iterator || key === Symbol.asyncIterator) refuse(target, "iterated");
    return undefined;
  },
  apply({ target }) {
    const method = target.path.at(-1);
    const receiver = { ...target, path: target.path.slice(0, -1) };
    if (method === "then") refuse(receiver, "awaited");
    if (method === "toJSON") refuse(receiver, "turned into JSON");
    return refuse(target, "called");
  },
  ownKeys: ({ target }) => refuse(target, "spread or listed"),
  has: ({ target }) => refuse(target, 'tested with "in"'),
  set: ({ target }) => refuse(target, "assigned to"),
};

export function createRef<R>(target: RefTarget): R {
  // The proxy wraps a function so that `ref.trim()` and `await ref` reach the `apply` trap.
  const carrier = (() => {}) as Carrier;
  carrier.target = target;
  return new Proxy(carrier, traps) as R;
}

export function targetOf(value: unknown): RefTarget | undefined {
  return typeof value === "function" ? (value as { [TARGET]?: RefTarget })[TARGET] : undefined;
}

/** What `stream(refs)` returns. */
export class StreamMarker {
  readonly refs: unknown;

  constructor(refs: unknown) {
    this.refs = refs;
  }
}
