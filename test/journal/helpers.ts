import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { END, type EngineOptions, op, type RunHandle, START, stateGraph } from "millrace";
import type { Store } from "millrace/journal";
import { expect, onTestFinished } from "vitest";
import { engineFor } from "../helpers.js";

/** Makes an empty store, and gives a function that opens it as another process would. */
export type NewStore = () => Promise<() => Store> | (() => Store);

export function temporaryFile(name = "runs.db") {
  const folder = mkdtempSync(join(tmpdir(), "millrace-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, name);
}

/** `another()` gives a new engine on a new handle to the same store. */
export async function setUp(newStore: NewStore, options: EngineOptions = {}) {
  const open = await newStore();
  const store = open();
  return { store, engine: engineFor({ store, ...options }), another: () => engineFor({ store: open(), ...options }) };
}

async function ended<Status extends string>(run: RunHandle<unknown>, status: Status) {
  const outcome = await run.outcome;
  if (outcome.status === "failed" && status !== "failed") throw outcome.error;
  expect(outcome.status).toBe(status);
  return outcome as Extract<typeof outcome, { status: Status }>;
}

export const outputOf = async <T>(run: RunHandle<T>) => (await ended(run, "done")).output as T;
export const interruptsOf = async (run: RunHandle<unknown>) => (await ended(run, "paused")).interrupts;
export const errorOf = async (run: RunHandle<unknown>) => (await ended(run, "failed")).error;

/** Throws the first time that it is called, and never again. */
export function failOnce() {
  let failed = false;
  return () => {
    if (failed) return;
    failed = true;
    throw new Error("The first time");
  };
}

/** An op that passes its input on, after failing once. */
export function stumble() {
  const fail = failOnce();
  return op("stumble", (input: Record<string, unknown>) => {
    fail();
    return input;
  });
}

/** A state graph whose nodes run one after another. */
export function chain(channels, nodes, name = "g") {
  const names = [START, ...Object.keys(nodes), END];
  return stateGraph(name, { channels, nodes, edges: names.slice(1).map((to, at) => [names[at]!, to] as const) });
}
