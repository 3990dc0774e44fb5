/** Hashes bytes, and gathers or decompresses a stream of them within a limit. */
import { Refusal } from "./problem.js";

/** Web APIs refuse a view of shared memory. */
export function unshared(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  const isShared = typeof SharedArrayBuffer === "function" && bytes.buffer instanceof SharedArrayBuffer;
  return isShared ? new Uint8Array(bytes) : (bytes as Uint8Array<ArrayBuffer>);
}

/** Up to this, reading or hashing on the spot is quicker than a trip to another thread, above all beside a busy model. */
export const SMALL_BYTES = 2 ** 18;

export async function sha256(bytes: Uint8Array): Promise<string> {
  const own = bytes.length <= SMALL_BYTES ? globalThis.process?.getBuiltinModule?.("node:crypto") : undefined;
  if (own !== undefined) return own.createHash("sha256").update(bytes).digest("hex");
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", unshared(bytes)));
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function startsWith(bytes: Uint8Array, signature: string): boolean {
  return String.fromCharCode(...bytes.subarray(0, signature.length)) === signature;
}

export function join(pieces: readonly Uint8Array[]): Uint8Array {
  const bytes = new Uint8Array(pieces.reduce((sum, piece) => sum + piece.length, 0));
  let length = 0;
  for (const piece of pieces) {
    bytes.set(piece, length);
    length += piece.length;
  }
  return bytes;
}

/** Moves a stream's bytes into `pieces`. It stops, and gives false, as soon as there are more than `limit`. */
export async function drain(stream: ReadableStream<Uint8Array>, limit: number, pieces: Uint8Array[]): Promise<boolean> {
  const reader = stream.getReader();
  let length = 0;
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    length += next.value.length;
    if (length > limit) {
      await reader.cancel().catch(() => {});
      return false;
    }
    pieces.push(next.value);
  }
  return true;
}

/** The stream's bytes, or undefined if there are more than `limit`. */
export async function gather(stream: ReadableStream<Uint8Array>, limit: number): Promise<Uint8Array | undefined> {
  const pieces: Uint8Array[] = [];
  return (await drain(stream, limit, pieces)) ? join(pieces) : undefined;
}

/** A decompressor works through all that it was given, wanted or not, and a piece can grow a thousandfold. */
const PIECE = 16_384;

export function inflating(bytes: Uint8Array, format: CompressionFormat): ReadableStream<Uint8Array> {
  const { readable, writable } = new DecompressionStream(format);
  async function feed(): Promise<void> {
    const writer = writable.getWriter();
    for (let at = 0; at < bytes.length; at += PIECE) await writer.write(unshared(bytes.subarray(at, at + PIECE)));
    await writer.close();
  }
  // Whatever goes wrong in writing shows in reading too.
  feed().catch(() => {});
  return readable;
}

/** The decompressed bytes, or undefined if there are more than `limit`. */
export function inflate(bytes: Uint8Array, format: CompressionFormat, limit: number): Promise<Uint8Array | undefined> {
  return gather(inflating(bytes, format), limit).catch((cause) => {
    throw new Refusal("damaged", "Its compressed data is damaged or cut short.", cause);
  });
}
