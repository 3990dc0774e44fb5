/** What every store must do. Each store's own test file calls this. */
import { describe } from "vitest";
import type { NewStore } from "./helpers.js";
import { describeHistory } from "./suite/history.js";
import { describeInterrupts } from "./suite/interrupts.js";
import { describeReplay } from "./suite/replay.js";
import { describeValues } from "./suite/values.js";

export function describeStore(name: string, newStore: NewStore) {
  describe(`the ${name} store`, () => {
    describeReplay(newStore);
    describeInterrupts(newStore);
    describeHistory(newStore);
    describeValues(newStore);
  });
}
