import type { Rule } from "../support/options.js";

/** A relative one would be resolved against Millrace's own files, not the caller's. */
export const absoluteUrl: Rule = {
  accepts: (value) => value instanceof URL || (typeof value === "string" && /^[a-z][a-z\d+.-]+:/i.test(value)),
  expected: 'an absolute URL, such as new URL("./file", import.meta.url)',
};
