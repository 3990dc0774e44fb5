/**
 * Keeps a kernel's arrays in the arena when another kernel reads them.
 * Every other reader is routed through a copy, and the arrays are freed after their last reader.
 */
import { type GraphDefinition, type NodeDefinition, type RefValue, refsIn } from "../graph/definition.js";
import { type Step, StepKind } from "./plan.js";
import { slotReader } from "./readers.js";
import type { Wiring } from "./wiring.js";

function usesArena(node: NodeDefinition): node is NodeDefinition & { kind: "call" } {
  return node.kind === "call" && node.op.kind === "compute" && node.op.usesArena;
}

/** How much of a path can be followed without reading an array's elements. */
function structuralLength(path: readonly string[]): number {
  const firstIndex = path.findIndex((key) => /^\d+$/.test(key));
  return firstIndex < 0 ? path.length : firstIndex;
}

export class Residency {
  private readonly readByKernels = new Set<number>();
  private readonly residents: Step[] = [];
  private readonly copies = new Map<string, Step>();
  private readonly wiring: Wiring;

  constructor({ nodes }: GraphDefinition, wiring: Wiring) {
    this.wiring = wiring;
    for (const ref of nodes.filter(usesArena).flatMap((node) => refsIn(node.input))) {
      if (usesArena(nodes[ref.node]!) && structuralLength(ref.path) === ref.path.length)
        this.readByKernels.add(ref.node);
    }
  }

  note(node: number, step: Step): void {
    step.resident = this.readByKernels.has(node);
    if (step.resident) this.residents.push(step);
  }

  /** The step that a reader of `ref` should read, and the path from there. */
  resolve(ref: RefValue, producer: Step, inArena: boolean): { producer: Step; path: readonly string[] } {
    const length = structuralLength(ref.path);
    if (!producer.resident || (inArena && length === ref.path.length)) return { producer, path: ref.path };
    const part = ref.path.slice(0, length);
    const key = JSON.stringify([producer.id, part]);
    let copy = this.copies.get(key);
    if (copy === undefined) {
      copy = this.wiring.addStep(StepKind.CopyOut, producer.scope, producer.name);
      copy.read = slotReader(this.wiring.read(copy, producer), part);
      this.copies.set(key, copy);
    }
    return { producer: copy, path: ref.path.slice(length) };
  }

  addFrees(): void {
    for (const step of this.residents) {
      const readers = this.wiring.readersOf(step);
      if (readers.some((reader) => reader.kind === StepKind.Feed)) {
        step.scope.heldToEnd.push(step);
        continue;
      }
      const free = this.wiring.addStep(StepKind.Free, step.scope, step.name, step);
      for (const reader of readers) {
        this.wiring.waitFor(free, reader);
        // First in line, or a chain of kernels that all run inline would get to its end before anything was freed.
        reader.next.unshift(reader.next.pop()!);
        reader.readsResident = true;
      }
    }
  }
}
