/** How large a document may be. `docs/cli.md` states these limits. */

const MIB = 2 ** 20;

/** In bytes, or in characters for a string. */
export const MAX_SIZE = 256 * MIB;
export const MAX_YAML_SIZE = 16 * MIB;
/** Size alone does not bound memory: a value can be two characters long. */
export const MAX_JSON_VALUES = 16_000_000;
/** The YAML parser was measured to hold up to 350 bytes for each. A typical node of a spec is about 50. */
export const MAX_YAML_TOKENS = 6_000_000;
export const MAX_DEPTH = 256;
/** How many values a YAML document's aliases may stand for, all told. */
export const MAX_ALIASED_VALUES = 5_000_000;
/** An aliased string counts as one more value for each this many characters. */
export const CHARACTERS_PER_VALUE = 64;

export const TOO_DEEP = `It is nested more than ${MAX_DEPTH} levels deep, which is the limit.`;

export function tooLarge(limit: number): string {
  return `It is larger than the limit of ${limit / MIB} MiB`;
}
