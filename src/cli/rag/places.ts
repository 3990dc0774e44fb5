/** Paths as the index has them, and hits as a person reads them. */
import { realpathSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve } from "node:path";
import type { Hit } from "../../rag/index.js";
import { printable } from "../terminal.js";

/** The real path, as far as it still exists. */
export function canonical(path: string): string {
  const full = resolve(path);
  try {
    return realpathSync.native(full);
  } catch {
    return dirname(full) === full ? full : join(canonical(dirname(full)), basename(full));
  }
}

export function shown(source: string): string {
  const inside = isAbsolute(source) ? relative(process.cwd(), source) : source;
  return printable(inside.startsWith("..") ? source : inside);
}

export function placeOf({ source, page, headings }: Hit): string {
  const parts = [shown(source), page === undefined ? "" : `page ${page}`, printable(headings.join(" > "))];
  return parts.filter((part) => part !== "").join(", ");
}

/** Keeps the lines and tabs of a document's or a model's text, and escapes all other control characters. */
export function printableLines(text: string, indent = ""): string {
  const lines = text.trim().split(/\r?\n/);
  return lines.map((line) => `${indent}${line.split("\t").map(printable).join("\t")}`.trimEnd()).join("\n");
}

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
