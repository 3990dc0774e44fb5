// Keeps the best k of many (key, index) pairs in two parallel arrays, with the worst at the root.
// A higher key is better, NaN is worse than any number, and of equal keys the lower index is better.

const EMPTY: u32 = u32.MAX_VALUE;

function isWorse<T extends number>(key: T, index: u32, otherKey: T, otherIndex: u32): bool {
  if (key < otherKey) return true;
  if (key > otherKey) return false;
  return isNaN(key) == isNaN(otherKey) ? index > otherIndex : isNaN(key);
}

/** Fills a heap with entries that every real one beats. */
export function clear<T extends number>(keys: usize, indices: usize, size: usize): void {
  for (let at: usize = 0; at < size; at++) {
    store<T>(keys + at * sizeof<T>(), <T>NaN);
    store<u32>(indices + (at << 2), EMPTY);
  }
}

function replaceRoot<T extends number>(keys: usize, indices: usize, size: usize, key: T, index: u32): void {
  let hole: usize = 0;
  for (let child: usize = 1; child < size; child = 2 * hole + 1) {
    let childKey = load<T>(keys + child * sizeof<T>());
    let childIndex = load<u32>(indices + (child << 2));
    if (child + 1 < size) {
      const siblingKey = load<T>(keys + (child + 1) * sizeof<T>());
      const siblingIndex = load<u32>(indices + ((child + 1) << 2));
      if (isWorse<T>(siblingKey, siblingIndex, childKey, childIndex)) {
        childKey = siblingKey;
        childIndex = siblingIndex;
        child++;
      }
    }
    if (!isWorse<T>(childKey, childIndex, key, index)) break;
    store<T>(keys + hole * sizeof<T>(), childKey);
    store<u32>(indices + (hole << 2), childIndex);
    hole = child;
  }
  store<T>(keys + hole * sizeof<T>(), key);
  store<u32>(indices + (hole << 2), index);
}

export function offer<T extends number>(keys: usize, indices: usize, size: usize, key: T, index: u32): void {
  if (isWorse<T>(load<T>(keys), load<u32>(indices), key, index)) replaceRoot<T>(keys, indices, size, key, index);
}

/** Sorts a heap in place, best first. */
export function sort<T extends number>(keys: usize, indices: usize, size: usize): void {
  for (let last = size - 1; last > 0; last--) {
    const key = load<T>(keys + last * sizeof<T>());
    const index = load<u32>(indices + (last << 2));
    store<T>(keys + last * sizeof<T>(), load<T>(keys));
    store<u32>(indices + (last << 2), load<u32>(indices));
    replaceRoot<T>(keys, indices, last, key, index);
  }
}
