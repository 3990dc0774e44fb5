/** Lets a worker's runs go side by side, or one go alone, in the order that they asked. */

export class Gate {
  private inside = 0;
  private isTaken = false;
  private readonly waiting: { readonly alone: boolean; readonly enter: () => void }[] = [];

  async pass<T>(alone: boolean, work: () => Promise<T>): Promise<T> {
    await new Promise<void>((enter) => {
      this.waiting.push({ alone, enter });
      this.admit();
    });
    try {
      return await work();
    } finally {
      this.inside--;
      this.admit();
    }
  }

  private admit(): void {
    while (this.waiting.length > 0 && (this.inside === 0 || !(this.isTaken || this.waiting[0]!.alone))) {
      const { alone, enter } = this.waiting.shift()!;
      this.isTaken = alone;
      this.inside++;
      enter();
    }
  }
}
