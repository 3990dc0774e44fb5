/** A quick 64-bit hash. Index files keep its results, so it must never change. */

export function hashOf(text: string, ...lists: readonly Uint32Array[]): string {
  let low = 0x243f6a88;
  let high = 0x13198a2e;
  const mix = (value: number): void => {
    low = Math.imul(low ^ value, 0x9e3779b1);
    low ^= low >>> 15;
    high = Math.imul(high + low, 0x85ebca6b) ^ value;
    high ^= high >>> 13;
  };
  for (let at = 0; at < text.length; at++) mix(text.charCodeAt(at));
  for (const list of lists) for (let at = 0; at < list.length; at++) mix(list[at]!);
  return [high, low].map((half) => (half >>> 0).toString(16).padStart(8, "0")).join("");
}
