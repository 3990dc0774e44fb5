/** The loaders' options, with their rules and defaults. */
import { duration, flag, names, oneOf, type Rule, type Rules, someText, wholeNumber } from "../../support/options.js";
import { type DocumentFormat, FORMATS } from "./formats.js";

/** How a file is read, and within what limits. */
export interface LoadOptions {
  /** By default it is found from the content type, the name or the first bytes. */
  readonly format?: DocumentFormat;
  /** For text that has no byte-order mark and is not UTF-8, such as `"windows-1251"`. By default it is guessed. */
  readonly encoding?: string;
  /** The largest file or download. 64 MiB by default. */
  readonly maxBytes?: number;
  /** The most that a file may decompress to, and the longest text that it may give. 128 MiB by default. */
  readonly maxInflatedBytes?: number;
  /** The deepest nesting of elements, arrays and objects. 1,000 by default. */
  readonly maxDepth?: number;
  /** How long a whole download may take. 30 seconds by default. */
  readonly timeoutMs?: number;
  /** A folder to keep downloads in. Without it, nothing is written to disk. */
  readonly cacheDir?: string;
}

/** Which files of a folder are wanted. */
export interface ListOptions {
  /** Patterns such as `"*.md"` or `"guides/**"`. Only the files of a folder that match one are listed. */
  readonly include?: readonly string[];
  /** Patterns for files and folders to leave out. */
  readonly exclude?: readonly string[];
  /** Also lists hidden files, hidden folders and `node_modules`. */
  readonly hidden?: boolean;
}

export type Limits = Required<Pick<LoadOptions, "maxBytes" | "maxInflatedBytes" | "maxDepth" | "timeoutMs">>;

export function limitsOf(options: LoadOptions): Limits {
  const { maxBytes = 64 * 2 ** 20, maxInflatedBytes = 128 * 2 ** 20, maxDepth = 1000, timeoutMs = 30_000 } = options;
  return { maxBytes, maxInflatedBytes, maxDepth, timeoutMs };
}

/** The standard name for an encoding's label, if this runtime can decode it. */
export function encodingNamed(label: string | undefined): string | undefined {
  try {
    return label === undefined ? undefined : new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

export const sources: Rule = {
  accepts: (value) => someText.accepts(value) || names.accepts(value),
  expected: "a path or a URL, or an array of them",
};

export const LOAD_RULES: Rules = {
  format: oneOf(...FORMATS),
  encoding: {
    accepts: (value) => typeof value === "string" && encodingNamed(value) !== undefined,
    expected: 'an encoding that TextDecoder knows, such as "windows-1252" or "shift_jis"',
  },
  maxBytes: wholeNumber(1),
  maxInflatedBytes: wholeNumber(1),
  maxDepth: wholeNumber(1),
  timeoutMs: duration,
  cacheDir: someText,
};

const patterns: Rule = { accepts: names.accepts, expected: 'an array of patterns, such as ["*.md"]' };

export const LIST_RULES: Rules = { include: patterns, exclude: patterns, hidden: flag };
