/** Remembers which graphs came from another engine's format. Their translations hold code that no spec can name. */
import type { OpDefinition } from "../graph/definition.js";

export const importedFrom = new WeakMap<OpDefinition, string>();
