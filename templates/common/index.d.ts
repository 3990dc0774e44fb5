import type { Op } from "millrace";

export const __IDENTIFIER__: Op<
  { signal: Float32Array; settings: { radius: number; label: string } },
  { label: string; smoothed: Float32Array; peak: number }
>;
