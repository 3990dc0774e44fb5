/** The demo's report for a person. */
import { printable } from "../terminal.js";
import type { Findings } from "./graph.js";

export interface Timing {
  /** How many files the two paths were timed on. */
  readonly files: number;
  readonly threads: number;
  readonly wasmMs: number;
  readonly tsMs: number;
}

const GROUPS_SHOWN = 5;
const MEMBERS_SHOWN = 3;
const PAIRS_SHOWN = 6;
const SKIPPED_SHOWN = 5;

function count(number: number, noun: string): string {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

function some<T>(items: readonly T[], most: number, indent: string, show: (item: T) => string[]): string[] {
  const more = items.length > most ? [`and ${(items.length - most).toLocaleString("en")} more`] : [];
  return [...items.slice(0, most).flatMap(show), ...more].map((line) => indent + line);
}

function duplicateLines({ duplicates }: Findings): string[] {
  if (duplicates.length === 0) return ["No near-duplicates."];
  const largestFirst = duplicates.toSorted((left, right) => right.length - left.length);
  return [
    `Near-duplicates: ${count(duplicates.length, "group")}`,
    ...some(largestFirst, GROUPS_SHOWN, "  ", (group) => [
      count(group.length, "file"),
      ...some(group, MEMBERS_SHOWN, "  ", (path) => [path]),
    ]),
  ];
}

function similarLines({ duplicates, similar }: Findings): string[] {
  const firstOfGroup = new Map(duplicates.flatMap((group) => group.map((path) => [path, group[0]!] as const)));
  const original = (path: string): string => firstOfGroup.get(path) ?? path;
  const pairs = new Map<string, number>();
  for (const [path, others] of Object.entries(similar)) {
    const other = others.find((candidate) => original(candidate.path) !== original(path));
    if (other !== undefined) pairs.set([original(path), original(other.path)].sort().join("  ~  "), other.score);
  }
  const closest = [...pairs].sort((left, right) => right[1] - left[1]).slice(0, PAIRS_SHOWN);
  if (closest.length === 0) return [];
  return ["Most similar, apart from duplicates", ...closest.map(([pair, score]) => `  ${score.toFixed(2)}  ${pair}`)];
}

function skippedLines({ skipped }: Findings): string[] {
  if (skipped.length === 0) return [];
  const lines = some(skipped, SKIPPED_SHOWN, "  ", ({ path, reason }) => [`${path}: ${reason}`]);
  return [`Skipped: ${count(skipped.length, "file")}`, ...lines];
}

function timingLines({ files, threads, wasmMs, tsMs }: Timing, total: number): string[] {
  const time = (ms: number): string => `${ms.toFixed(ms < 10 ? 1 : 0)} ms`.padStart(10);
  const ratio = wasmMs <= tsMs ? `${(tsMs / wasmMs).toFixed(1)}× faster` : `${(wasmMs / tsMs).toFixed(1)}× slower`;
  return [
    `Time for ${files < total ? "the first " : ""}${count(files, "file")}, once warm`,
    `  WASM path      ${time(wasmMs)}  ${ratio}, on ${count(threads, "worker")}`,
    `  TypeScript path${time(tsMs)}`,
  ];
}

export function formatReport(root: string, findings: Findings, elapsedMs: number, timing: Timing | undefined): string {
  const sections = [
    [`Read ${count(findings.files, "document")} from ${root} in ${(elapsedMs / 1000).toFixed(2)} s.`],
    duplicateLines(findings),
    similarLines(findings),
    skippedLines(findings),
    timing === undefined ? [] : timingLines(timing, findings.files),
    ["Add --json for every group and each document's most similar others."],
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map(printable).join("\n"))
    .join("\n\n");
}
