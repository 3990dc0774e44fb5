/**
 * Lets a branch outside any stream skip its other arms in one go, rather than step by step.
 * That is safe for a step which, once the branch has chosen, waits only for other steps that are skipped with it.
 */
import { type Scope, type Shortcut, type Step, StepKind } from "./plan.js";

function shortcutFor(route: Step, arm: number, before: ReadonlyMap<Step, Step[]>): Shortcut {
  const done = new Set([route, ...(before.get(route) ?? [])]);
  const skipped = new Set<Step>();
  // A candidate that is the last to be skipped must skip the branch's result too.
  const hasResult = route.next.some(
    (step) => step.kind === StepKind.Candidate && step.guard === route.slot && step.arm === arm,
  );
  for (const step of route.next) {
    if (step.guard !== route.slot || step.arm === arm || (step.kind === StepKind.Candidate && !hasResult)) continue;
    if (before.get(step)!.every((earlier) => done.has(earlier) || skipped.has(earlier))) skipped.add(step);
  }
  const steps = [...skipped];
  const released = steps
    .flatMap((step) => (step.kind === StepKind.Candidate ? [step.partner!] : step.next))
    .filter((step) => !skipped.has(step));
  return {
    skipped: steps.map((step) => step.slot),
    next: [...route.next.filter((step) => !skipped.has(step)), ...released],
    isSeen: released.some((step) => step.kind !== StepKind.First),
  };
}

const MOST_ARMS = 16;

export function addShortcuts({ steps }: Scope): void {
  // They change the order in which steps become ready, which `first` could tell.
  const routes = steps.some((step) => step.rank >= 0) ? [] : steps.filter((step) => step.kind === StepKind.Route);
  const before = new Map<Step, Step[]>(routes.length === 0 ? [] : steps.map((step) => [step, []]));
  for (const step of routes.length === 0 ? [] : steps) for (const next of step.next) before.get(next)!.push(step);
  for (const route of routes) {
    const arms = route.next.reduce(
      (most, step) => (step.guard === route.slot ? Math.max(most, step.arm + 1) : most),
      0,
    );
    route.shortcuts = Array.from({ length: arms > MOST_ARMS ? 0 : arms }, (_, arm) => shortcutFor(route, arm, before));
  }
}
