// Every queue grows on first use, so V8 never assumes that `items` is constant and later discards code over it.
const NO_ROOM = [undefined].slice(1);

/** A first-in, first-out ring that allocates only when it grows and keeps no reference to what has left it. */
export class Queue<T> {
  size = 0;
  private items: (T | undefined)[] = NO_ROOM;
  private head = 0;

  push(item: T): void {
    if (this.size === this.items.length) this.grow();
    this.items[(this.head + this.size++) & (this.items.length - 1)] = item;
  }

  unshift(item: T): void {
    if (this.size === this.items.length) this.grow();
    this.head = (this.head - 1) & (this.items.length - 1);
    this.items[this.head] = item;
    this.size++;
  }

  peek(): T | undefined {
    return this.items[this.head];
  }

  shift(): T | undefined {
    if (this.size === 0) return undefined;
    const item = this.items[this.head];
    this.items[this.head] = undefined;
    this.head = (this.head + 1) & (this.items.length - 1);
    this.size--;
    return item;
  }

  clear(): void {
    while (this.size > 0) this.shift();
  }

  private grow(): void {
    const { items, head } = this;
    this.items = items.length === 0 ? [undefined, undefined, undefined, undefined] : [];
    for (let at = 0; at < items.length; at++) this.items.push(items[(head + at) & (items.length - 1)]);
    for (let at = 0; at < items.length; at++) this.items.push(undefined);
    this.head = 0;
  }
}
