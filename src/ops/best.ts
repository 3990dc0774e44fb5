/** Keeps the best `k` of a series of keys in a binary heap. Higher is better, NaN is worst, and earlier wins a tie. */
export class Best {
  private readonly keys: number[] = [];
  private readonly indices: number[] = [];
  private readonly k: number;

  constructor(k: number) {
    this.k = k;
  }

  /** Indices must be offered in rising order. */
  offer(key: number, index: number): void {
    const { keys } = this;
    if (keys.length < this.k) {
      keys.push(key);
      this.indices.push(index);
      if (keys.length === this.k) for (let at = this.k >> 1; at >= 0; at--) this.sink(at);
    } else if (key > keys[0]! || (Number.isNaN(keys[0]) && !Number.isNaN(key))) {
      keys[0] = key;
      this.indices[0] = index;
      this.sink(0);
    }
  }

  /** The kept pairs, best first. */
  sorted(): { key: number; index: number }[] {
    const order = this.keys.map((_, at) => at).sort((left, right) => (this.isWorse(left, right) ? 1 : -1));
    return order.map((at) => ({ key: this.keys[at]!, index: this.indices[at]! }));
  }

  private isWorse(left: number, right: number): boolean {
    const key = this.keys[left]!;
    const other = this.keys[right]!;
    if (key < other || key > other) return key < other;
    return Number.isNaN(key) === Number.isNaN(other) ? this.indices[left]! > this.indices[right]! : Number.isNaN(key);
  }

  private sink(start: number): void {
    const { keys, indices } = this;
    for (let at = start, child = 2 * at + 1; child < keys.length; at = child, child = 2 * at + 1) {
      if (child + 1 < keys.length && this.isWorse(child + 1, child)) child++;
      if (!this.isWorse(child, at)) return;
      [keys[at], keys[child]] = [keys[child]!, keys[at]!];
      [indices[at], indices[child]] = [indices[child]!, indices[at]!];
    }
  }
}
