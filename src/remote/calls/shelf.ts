/**
 * Large values in the store. Each has a label that says when it expires, which is written first and deleted last, and
 * which its holder keeps renewing. So whatever a crash leaves behind is found by the next sweep.
 */

import type { Archive } from "../../journal/archive.js";
import type { StoreBackend } from "../../journal/backend.js";
import { isRefusal } from "../../journal/stores/postgres-batches.js";
import { persist } from "../persist.js";

// Above every key of the store's memory, so that `memory.list` never sees them.
const LABELS = "\x7fremote-label:";
const VALUES = "\x7fremote-value:";
const ABOVE_IDS = "~";
const PAGE = 500;

export class Shelf {
  private readonly archive: Archive;
  private readonly keepMs: number;
  private readonly waitMs: number;
  private isPatient = false;
  private isClosed = false;

  constructor(archive: Archive, keepMs: number, waitMs: number) {
    this.waitMs = waitMs;
    this.archive = archive;
    this.keepMs = keepMs;
  }

  /** Waits out a restart, but not a store that has never answered. */
  private async use<T>(work: (backend: StoreBackend) => Promise<T>): Promise<T> {
    const deadline = performance.now() + this.waitMs;
    const mayRetry = (error: unknown): boolean =>
      !isRefusal(error) && this.isPatient && !this.isClosed && performance.now() < deadline;
    const result = await persist(() => this.archive.use(work), mayRetry);
    this.isPatient = true;
    return result;
  }

  /** Makes no further attempt at what has failed. */
  close(): void {
    this.isClosed = true;
  }

  renew(id: string): Promise<void> {
    return this.use((backend) => backend.putValue(LABELS + id, Buffer.from(String(Date.now() + this.keepMs))));
  }

  async put(id: string, bytes: Uint8Array): Promise<void> {
    await this.renew(id);
    await this.use((backend) => backend.putValue(VALUES + id, bytes));
  }

  async get(id: string): Promise<Uint8Array | undefined> {
    const [found] = await this.use((backend) => backend.values(VALUES + id, VALUES + id + ABOVE_IDS, 1));
    return found?.data;
  }

  delete(id: string): Promise<void> {
    return this.use(async (backend) => {
      await backend.deleteValue(VALUES + id);
      await backend.deleteValue(LABELS + id);
    });
  }

  async sweep(): Promise<void> {
    for (let from = LABELS; ; ) {
      const labels = await this.use((backend) => backend.values(from, LABELS + ABOVE_IDS, PAGE));
      const expired = labels.filter(({ data }) => Number(Buffer.from(data).toString()) < Date.now());
      for (const { key } of expired) await this.delete(key.slice(LABELS.length));
      if (labels.length < PAGE) return;
      from = `${labels.at(-1)!.key} `;
    }
  }
}
