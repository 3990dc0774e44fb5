/** Creates a plan's scopes and steps and the edges between them. What a node needs is the job of `lower.ts`. */
import { Order, Scope, Step, StepKind, type StepMask } from "./plan.js";
import { slotReader } from "./readers.js";

export class Wiring {
  readonly scopes: Scope[] = [];
  readonly steps: Step[] = [];
  private readonly readers = new Map<Step, Step[]>();
  private readonly imports = new Map<string, Step>();
  private readonly edges = new Set<number>();
  /** Ways that a value travels other than along `next`. */
  private readonly flows = new Map<Step, Step[]>();

  addScope(parent: Scope | undefined, name: string): Scope {
    const scope = new Scope(this.scopes.length, parent);
    this.scopes.push(scope);
    this.addStep(StepKind.Given, scope, name);
    return scope;
  }

  addStep(kind: StepKind, scope: Scope, name: string, partner?: Step): Step {
    const step = new Step(kind, scope, name);
    step.partner = partner;
    step.id = this.steps.push(step) - 1;
    step.slot = scope.steps.push(step) - 1;
    scope.waits.push(0);
    return step;
  }

  /** Makes `step` wait for `earlier`, which is in the same scope. */
  waitFor(step: Step, earlier: Step): void {
    const edge = earlier.id * 2 ** 26 + step.id;
    if (earlier.kind === StepKind.Given || this.edges.has(edge)) return;
    this.edges.add(edge);
    earlier.next.push(step);
    step.scope.waits[step.slot]!++;
  }

  /** Makes `step` wait for and read `producer`, from any enclosing scope. Gives the slot to read. */
  read(step: Step, producer: Step): number {
    const local = this.localise(producer, step.scope);
    this.waitFor(step, local);
    if (this.noteReader(local, step)) step.inputs.push(local.slot);
    return local.slot;
  }

  /** Records that `reader` needs the value of `producer`, and says whether that is news. */
  noteReader(producer: Step, reader: Step): boolean {
    const readers = this.readers.get(producer) ?? [];
    if (readers.at(-1) === reader) return false;
    this.readers.set(producer, readers);
    readers.push(reader);
    return true;
  }

  readersOf(producer: Step): readonly Step[] {
    return this.readers.get(producer) ?? [];
  }

  /** The step that holds the value of `producer` in `scope`, importing it one level at a time. */
  localise(producer: Step, scope: Scope): Step {
    const missing: Scope[] = [];
    let local = producer;
    for (let inner = scope; inner !== producer.scope; inner = inner.parent!) {
      const known = this.imports.get(`${producer.id} ${inner.id}`);
      if (known !== undefined) {
        local = known;
        break;
      }
      missing.push(inner);
    }
    for (const inner of missing.reverse()) {
      const feed = this.addStep(StepKind.Feed, local.scope, producer.name);
      feed.read = slotReader(this.read(feed, local));
      local = this.addStep(StepKind.Import, inner, producer.name, feed);
      this.flow(feed, local);
      this.imports.set(`${producer.id} ${inner.id}`, local);
    }
    return local;
  }

  flow(from: Step, to: Step): void {
    this.flows.set(from, [...(this.flows.get(from) ?? []), to]);
  }

  /** `start` and all that depends on it within one item, including the streams that those steps open. */
  downstreamOf(start: Step): StepMask {
    const mask = new Uint8Array(this.steps.length);
    const reached = new Set([start]);
    for (const step of reached) {
      mask[step.id] = 1;
      for (const later of [...step.next, ...(this.flows.get(step) ?? []), ...(step.inner?.steps ?? [])]) {
        if (later.scope.depth >= start.scope.depth) reached.add(later);
      }
    }
    return mask;
  }

  /** Fills in what can only be known once every step exists. */
  finish(): void {
    for (const step of this.steps) {
      const { scope } = step;
      if (step.slot > 0 && scope.waits[step.slot] === 0) scope.entries.push(step);
      if (step.order !== Order.None) scope.ordered.push(step);
      step.gated = step.guard >= 0 || step.order !== Order.None || step.limit !== Infinity || step.timeoutMs > 0;
      const [reader, another] = this.readersOf(step);
      if (reader !== undefined && another === undefined) reader.lastReads.push(step.slot);
    }
  }
}
