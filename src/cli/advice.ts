/** Tells a person how to go on with a run that has stopped. */

import { isBreakpoint } from "../support/breakpoints.js";
import { stringify } from "../support/documents/stringify.js";
import type { Interrupt } from "../support/errors.js";
import type { RunningOptions } from "./commands/run.js";
import { say, sayCommand } from "./output.js";
import { urlWithoutPassword } from "./passwords.js";
import { commandLine, quote } from "./shell.js";
import { isPostgres } from "./stores.js";

export function sayHowToResume(lead: string, file: string, id: string, options: RunningOptions, answer = ""): void {
  const { graph, ops, resources, store = "", compute, threads, maxSteps, stream, trace } = options;
  const shown = isPostgres(store) ? urlWithoutPassword(store) : store;
  const redis = options.redis && urlWithoutPassword(options.redis);
  const flags = { graph, ops, resources, store: shown, redis, compute, threads, "max-steps": maxSteps, stream };
  const tracing = { trace, "trace-values": options.traceValues };
  const forStore = shown === store ? "" : ", with the database's password in PGPASSWORD";
  say(`${lead}${forStore}${redis === options.redis ? "" : ", with Redis's password put back"}:`);
  sayCommand(commandLine("resume", [file, id], { ...flags, ...tracing }, answer));
}

export function sayPaused(file: string, id: string, options: RunningOptions, interrupts: readonly Interrupt[]): void {
  const waiting = interrupts.map((interrupt) => `${interrupt.id}: ${stringify(interrupt.value)}`);
  say([`Run ${id} is paused, waiting on:`, ...waiting].join("\n"));
  const questions = interrupts.filter((interrupt) => !isBreakpoint(interrupt));
  if (questions.length === 0) return sayHowToResume("To resume", file, id, options);
  const byId = `{${questions.map((question) => `${JSON.stringify(question.id)}: ANSWER`).join(", ")}}`;
  if (questions.length === 1)
    sayHowToResume("To resume, replace ANSWER with JSON or text", file, id, options, "--answer ANSWER");
  else sayHowToResume("To resume, replace each ANSWER with JSON", file, id, options, `--answers ${quote(byId)}`);
}
