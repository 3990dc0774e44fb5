/** Gets a source's bytes and their hash, so that a caller can skip an unchanged file before parsing it. */
import { builtinModule } from "../../support/peers.js";
import { SMALL_BYTES, sha256 } from "./bytes.js";
import { download } from "./download.js";
import { pathOf, sourceOf } from "./location.js";
import { type LoadOptions, limitsOf } from "./options.js";
import { fileRefusal, Refusal, tooLarge, UnreadableFile } from "./problem.js";

export interface Body {
  readonly bytes: Uint8Array;
  /** As a server gave it. */
  readonly contentType?: string;
}

export interface SourceBytes extends Body {
  readonly source: string;
  /** SHA-256 of `bytes`, in hexadecimal. */
  readonly hash: string;
}

async function readFile(path: string, maxBytes: number): Promise<Body> {
  const fs = builtinModule<typeof import("node:fs")>("node:fs", "Reading a file");
  const readAside = (file: number, into: Uint8Array): Promise<number> =>
    new Promise((resolve, reject) =>
      fs.read(file, into, 0, Math.min(into.length, 2 ** 30), null, (error, got) =>
        error ? reject(error) : resolve(got),
      ),
    );
  let file: number | undefined;
  try {
    // Without O_NONBLOCK, opening a named pipe would wait for a writer.
    file = fs.openSync(path, fs.constants.O_RDONLY | (fs.constants.O_NONBLOCK ?? 0));
    const stats = fs.fstatSync(file);
    if (stats.isDirectory()) throw new Refusal("unsupported", "It is a folder. Use loadDocuments for those.");
    if (!stats.isFile()) throw new Refusal("unsupported", "It is not a regular file.");
    if (stats.size > maxBytes) throw tooLarge("It is", "maxBytes", maxBytes);
    const bytes = new Uint8Array(stats.size);
    let length = 0;
    for (let got = -1; got !== 0 && length < bytes.length; length += got) {
      const rest = bytes.subarray(length);
      got = rest.length <= SMALL_BYTES ? fs.readSync(file, rest) : await readAside(file, rest);
    }
    return { bytes: bytes.subarray(0, length) };
  } catch (error) {
    throw fileRefusal(error);
  } finally {
    if (file !== undefined) fs.closeSync(file);
  }
}

/** Reads a path or a URL, or takes `options.bytes` in its place. Throws `UnreadableFile`. */
export async function readSource(
  location: string,
  options: LoadOptions & { readonly bytes?: Uint8Array } = {},
  signal?: AbortSignal,
): Promise<SourceBytes> {
  const source = sourceOf(location);
  const limits = limitsOf(options);
  try {
    let body: Body;
    if (options.bytes === undefined) {
      const path = pathOf(location);
      body = await (path ? readFile(path, limits.maxBytes) : download(location, limits, options.cacheDir, signal));
    } else body = { bytes: options.bytes };
    if (body.bytes.length > limits.maxBytes) throw tooLarge("It is", "maxBytes", limits.maxBytes);
    return { ...body, source, hash: await sha256(body.bytes) };
  } catch (error) {
    throw error instanceof Refusal ? new UnreadableFile(source, error) : error;
  }
}
