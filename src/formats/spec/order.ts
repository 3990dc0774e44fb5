/** Orders what a spec lists so that each comes after what it needs, and otherwise as it was written. */

import { specError } from "../../support/documents/spec-error.js";
import { shorten } from "../../support/errors.js";
import { walkDepthFirst } from "../../support/topology.js";

const CYCLE_SHOWN = 20;

/** Needs that are not keys of `needs` are passed over. `advice` follows the path of a cycle. */
export function inOrder(needs: ReadonlyMap<string, readonly string[]>, path: string, advice: string): string[] {
  return walkDepthFirst(
    needs.keys(),
    (name) => needs.get(name)!.filter((need) => needs.has(need)),
    (trail, need) => {
      const cycle = [...trail.slice(trail.indexOf(need)), need];
      throw specError(path, `${cycle.slice(0, CYCLE_SHOWN).map(shorten).join(" → ")} is a cycle. ${advice}`);
    },
  );
}
