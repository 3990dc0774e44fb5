/**
 * Names traces: a random stem and a count. V8 joins up to 12 characters by copying them, and more by making a rope
 * that has to be flattened when it is written, which takes three times as long.
 */

const STEM_LENGTH = 10;
const ENDINGS = Array.from({ length: 256 }, (_, count) => count.toString(16).padStart(2, "0"));

let stem = "";
/** An edge runtime gives no random numbers until it has a request, so the first stem is made on first use. */
let count = ENDINGS.length;

export function newTraceId(): string {
  if (count === ENDINGS.length) {
    stem = Array.from(crypto.getRandomValues(new Uint8Array(STEM_LENGTH)), (byte) => (byte % 36).toString(36)).join("");
    count = 0;
  }
  return stem + ENDINGS[count++];
}
