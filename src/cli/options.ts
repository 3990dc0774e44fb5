/** The options that several commands share, and the parsers of their values. */
import { InvalidArgumentError, Option } from "commander";

const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
/** The longest that a timer can wait is a little under 25 days. */
const LONGEST_WAIT_MS = 24 * UNIT_MS.d!;

export const STATUSES = ["running", "paused", "done", "failed", "cancelled"];

/** In milliseconds. A bare number is refused, since half of its writers would mean seconds. */
export function duration(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/.exec(text) ?? [];
  if (amount === undefined) throw new InvalidArgumentError("Give a number and a unit, as in 500ms, 30s, 5m, 2h or 7d.");
  return Number(amount) * UNIT_MS[unit]!;
}

export function wait(text: string): number {
  const ms = duration(text);
  if (ms > 0 && ms <= LONGEST_WAIT_MS) return ms;
  throw new InvalidArgumentError("It must be above 0 and at most 24d.");
}

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER - 1): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least}${most < 2 ** 32 ? ` to ${most}` : ""}.`);
  };
}

export function fraction(text: string): number {
  if (text.trim() !== "" && Number(text) >= 0) return Number(text);
  throw new InvalidArgumentError("Give a number from 0, such as 1e-4.");
}

export function repeated(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}

export function statuses(text: string, earlier: readonly string[] = []): string[] {
  if (STATUSES.includes(text)) return [...earlier, text];
  throw new InvalidArgumentError(`Allowed choices are ${STATUSES.join(", ")}.`);
}

export const graph = (): Option => new Option("--graph <name>", "which export of a module, or graph of a bundle");

export const ops = (): Option => new Option("--ops <module>", "a .ts or .js module that exports the code a spec names");

export const resources = (): Option =>
  new Option("--resources <file>", "the models that graphs name (default: resources.yaml, if it is there)");

export const input = (): Option =>
  new Option("-i, --input <file|json|->", "the input: a JSON or YAML file, JSON, or - for stdin");

export const store = (): Option => new Option("--store <path|url>", "a SQLite file or a postgres:// URL");

export const compute = (): Option =>
  new Option("--compute <kind>", "how kernels run (default: wasm)").choices(["wasm", "ts"]);

export const threads = (): Option =>
  new Option("--threads <count>", "the pool's size, or 0 for none (default: the cores)").argParser(
    wholeNumber(0, 1024),
  );
