/** Orders what a spec lists so that each comes after what it needs, and otherwise as it was written. */
import { shorten } from "../../support/errors.js";
import { specError } from "../registry.js";

const CYCLE_SHOWN = 20;

/** Needs that are not keys of `needs` are passed over. `advice` follows the path of a cycle. */
export function inOrder(needs: ReadonlyMap<string, readonly string[]>, path: string, advice: string): string[] {
  const order: string[] = [];
  const isOpen = new Map<string, boolean>();
  for (const root of needs.keys()) {
    const trail = isOpen.has(root) ? [] : [{ name: root, next: 0 }];
    for (let top = trail.at(-1); top !== undefined; top = trail.at(-1)) {
      const need = needs.get(top.name)![top.next++];
      isOpen.set(top.name, need !== undefined);
      if (need === undefined) order.push(trail.pop()!.name);
      else if (isOpen.get(need)) {
        const cycle = [...trail.slice(trail.findIndex(({ name }) => name === need)).map(({ name }) => name), need];
        throw specError(path, `${cycle.slice(0, CYCLE_SHOWN).map(shorten).join(" → ")} is a cycle. ${advice}`);
      } else if (needs.has(need) && !isOpen.has(need)) trail.push({ name: need, next: 0 });
    }
  }
  return order;
}
