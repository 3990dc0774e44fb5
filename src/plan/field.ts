/**
 * Reads and writes one named field quickly, without generating code.
 *
 * V8 caches a property access at the place where it is written, so one `object[key]` that serves every field of every
 * graph falls back to a hash lookup: about a fifth of the time of a stream of synchronous ops. The identical lines below
 * are separate places, and the first names to be used heavily get one each.
 */

const SITES = 12;
const USES_TO_EARN_A_SITE = 2000;
const sites = new Map<string, number>();

type Fields = Record<string, unknown>;

export class Field {
  private readonly key: string;
  private site = -1;
  private uses = 0;

  constructor(key: string) {
    this.key = key;
  }

  get(object: Fields): unknown {
    const { key } = this;
    // biome-ignore format: one line per site
    switch (this.site) {
      case 0: return object[key];
      case 1: return object[key];
      case 2: return object[key];
      case 3: return object[key];
      case 4: return object[key];
      case 5: return object[key];
      case 6: return object[key];
      case 7: return object[key];
      case 8: return object[key];
      case 9: return object[key];
      case 10: return object[key];
      case 11: return object[key];
    }
    this.count();
    return object[key];
  }

  set(object: Fields, value: unknown): void {
    const { key } = this;
    // biome-ignore format: one line per site
    switch (this.site) {
      case 0: object[key] = value; return;
      case 1: object[key] = value; return;
      case 2: object[key] = value; return;
      case 3: object[key] = value; return;
      case 4: object[key] = value; return;
      case 5: object[key] = value; return;
      case 6: object[key] = value; return;
      case 7: object[key] = value; return;
      case 8: object[key] = value; return;
      case 9: object[key] = value; return;
      case 10: object[key] = value; return;
      case 11: object[key] = value; return;
    }
    this.count();
    object[key] = value;
  }

  private count(): void {
    if (this.uses > USES_TO_EARN_A_SITE || ++this.uses <= USES_TO_EARN_A_SITE) return;
    if (sites.size < SITES && !sites.has(this.key)) sites.set(this.key, sites.size);
    this.site = sites.get(this.key) ?? -1;
  }
}
