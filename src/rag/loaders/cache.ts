/** Keeps a download on disk, in one file that is replaced whole: a line of JSON, then the body. */
import { MillraceError, messageOf } from "../../support/errors.js";
import { builtinModule } from "../../support/peers.js";
import { sha256 } from "./bytes.js";

export interface Cached {
  readonly bytes: Uint8Array;
  /** A hash of the URL that it came from, after any redirects. */
  readonly target: string;
  readonly contentType?: string;
  readonly etag?: string;
  readonly lastModified?: string;
}

export interface CacheEntry {
  read(): Promise<Cached | undefined>;
  write(cached: Cached): Promise<void>;
}

export async function cacheEntry(folder: string, url: string): Promise<CacheEntry> {
  const fs = builtinModule<typeof import("node:fs/promises")>("node:fs/promises", '"cacheDir"');
  const path = `${folder}/${await sha256(new TextEncoder().encode(url))}`;
  return {
    async read() {
      try {
        const file = await fs.readFile(path);
        const end = file.indexOf("\n");
        const { hash, ...headers } = JSON.parse(file.toString("utf8", 0, end));
        const bytes = file.subarray(end + 1);
        return hash === (await sha256(bytes)) ? { ...headers, bytes } : undefined;
      } catch {
        // An entry that is absent or damaged is downloaded again.
        return undefined;
      }
    },
    async write({ bytes, ...headers }) {
      const draft = `${path}.${crypto.randomUUID()}.tmp`;
      try {
        await fs.mkdir(folder, { recursive: true });
        const head = JSON.stringify({ ...headers, hash: await sha256(bytes) });
        await fs.writeFile(draft, [`${head}\n`, bytes], { mode: 0o600 });
        await fs.rename(draft, path);
      } catch (cause) {
        await fs.rm(draft, { force: true }).catch(() => {});
        const message = `Cannot write to "${folder}" (${messageOf(cause)}). Give another "cacheDir", or none.`;
        throw new MillraceError("INVALID_ARGUMENT", message, { cause });
      }
    },
  };
}
