import type { Call } from "../models/types.js";

export interface LocalCall extends Call {
  readonly alive?: () => void;
}
