/** Lets a worker's runs go side by side up to its limit, or one go alone, in the order that they asked. */

export class Gate {
  private readonly slots: number;
  private busy = 0;
  private inside = 0;
  private isTaken = false;
  private readonly waiting: { readonly alone: boolean; readonly enter: () => void }[] = [];

  constructor(slots: number) {
    this.slots = slots;
  }

  /** `work` may ask to give up its slot before it ends, unless too many have. One that is to go alone still waits for it. */
  async pass<T>(alone: boolean, work: (vacate: () => boolean) => Promise<T>): Promise<T> {
    await new Promise<void>((enter) => {
      this.waiting.push({ alone, enter });
      this.admit();
    });
    let hasSlot = true;
    const release = (): true => {
      if (hasSlot) this.busy--;
      hasSlot = false;
      this.admit();
      return true;
    };
    try {
      return await work(() => this.inside - this.busy < 2 * this.slots && release());
    } finally {
      this.inside--;
      release();
    }
  }

  private admit(): void {
    while (this.waiting.length > 0 && this.busy < this.slots) {
      if (this.inside > 0 && (this.isTaken || this.waiting[0]!.alone)) return;
      const { alone, enter } = this.waiting.shift()!;
      this.isTaken = alone;
      this.inside++;
      this.busy++;
      enter();
    }
  }
}
