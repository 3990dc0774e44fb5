/**
 * Large values in the store. Each has a label that says when it expires, which is written first and deleted last, and
 * which its holder keeps renewing. So whatever a crash leaves behind is found by the next sweep.
 */
import type { Archive } from "../../journal/archive.js";

// Above every key of the store's memory, so that `memory.list` never sees them.
const LABELS = "\x7fremote-label:";
const VALUES = "\x7fremote-value:";
const ABOVE_IDS = "~";
const PAGE = 500;

export class Shelf {
  private readonly archive: Archive;
  private readonly keepMs: number;

  constructor(archive: Archive, keepMs: number) {
    this.archive = archive;
    this.keepMs = keepMs;
  }

  renew(id: string): Promise<void> {
    return this.archive.use((backend) => backend.putValue(LABELS + id, Buffer.from(String(Date.now() + this.keepMs))));
  }

  async put(id: string, bytes: Uint8Array): Promise<void> {
    await this.renew(id);
    await this.archive.use((backend) => backend.putValue(VALUES + id, bytes));
  }

  async get(id: string): Promise<Uint8Array | undefined> {
    const [found] = await this.archive.use((backend) => backend.values(VALUES + id, VALUES + id + ABOVE_IDS, 1));
    return found?.data;
  }

  delete(id: string): Promise<void> {
    return this.archive.use(async (backend) => {
      await backend.deleteValue(VALUES + id);
      await backend.deleteValue(LABELS + id);
    });
  }

  async sweep(): Promise<void> {
    for (let from = LABELS; ; ) {
      const labels = await this.archive.use((backend) => backend.values(from, LABELS + ABOVE_IDS, PAGE));
      const expired = labels.filter(({ data }) => Number(Buffer.from(data).toString()) < Date.now());
      for (const { key } of expired) await this.delete(key.slice(LABELS.length));
      if (labels.length < PAGE) return;
      from = `${labels.at(-1)!.key} `;
    }
  }
}
