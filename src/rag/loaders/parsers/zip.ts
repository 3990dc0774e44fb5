/**
 * Reads the parts of an Office file. Sizes are counted while inflating, since those that a zip states can be false,
 * and the libraries that read zips either trust them or inflate without bound.
 */
import { decodeText } from "../../../support/decode.js";
import { inflate, startsWith } from "../bytes.js";
import type { Limits } from "../options.js";
import { Refusal, tooLarge } from "../problem.js";

interface Entry {
  readonly flags: number;
  readonly method: number;
  readonly size: number;
  readonly offset: number;
}

const [END, END_64, LOCATOR_64, ENTRY] = [0x06054b50, 0x06064b50, 0x07064b50, 0x02014b50];
/** In a 32-bit field: the real value is in a 64-bit one. */
const ELSEWHERE = 0xffffffff;
const ENCRYPTED = "It is protected by a password. Save a copy without one.";

export const isZip = (bytes: Uint8Array): boolean => startsWith(bytes, "PK\x03\x04");
/** The container of .doc and .xls files, and of newer ones that have a password. */
export const isCompoundFile = (bytes: Uint8Array): boolean => startsWith(bytes, "\xd0\xcf\x11\xe0");

function readDirectory(bytes: Uint8Array, view: DataView): Map<string, Entry> {
  const u16 = (at: number): number => view.getUint16(at, true);
  const u32 = (at: number): number => view.getUint32(at, true);
  const u64 = (at: number): number => Number(view.getBigUint64(at, true));
  let end = bytes.length - 22;
  while (u32(end) !== END) end--;
  const end64 = end >= 20 && u32(end - 20) === LOCATOR_64 ? u64(end - 12) : undefined;
  const entries = new Map<string, Entry>();
  const decoder = new TextDecoder();
  let at = end64 !== undefined && u32(end64) === END_64 ? u64(end64 + 48) : u32(end + 16);
  let count = 0;
  for (; u32(at) === ENTRY; count++) {
    const extras = at + 46 + u16(at + 28);
    const extrasEnd = extras + u16(at + 30);
    let wide = extras;
    while (wide < extrasEnd && u16(wide) !== 1) wide += 4 + u16(wide + 2);
    let taken = 0;
    const [, size, offset] = [24, 20, 42].map((field) =>
      u32(at + field) === ELSEWHERE ? u64(wide + 4 + 8 * taken++) : u32(at + field),
    );
    const name = decoder.decode(bytes.subarray(at + 46, extras)).replaceAll("\\", "/");
    entries.set(name, { flags: u16(at + 8), method: u16(at + 10), size: size!, offset: offset! });
    at = extrasEnd + u16(at + 32);
  }
  // Otherwise a damaged file would pass for an archive of another kind, or lose its footnotes without a word.
  if (end64 === undefined && count < u16(end + 10)) throw new RangeError("Entries are missing from its directory.");
  return entries;
}

export class Archive {
  private readonly bytes: Uint8Array;
  private readonly view: DataView;
  private readonly entries: Map<string, Entry>;
  private readonly limit: number;
  private spent = 0;

  constructor(bytes: Uint8Array, limits: Limits) {
    if (isCompoundFile(bytes)) {
      const isEncrypted = new TextDecoder("utf-16le").decode(bytes).includes("EncryptedPackage");
      if (isEncrypted) throw new Refusal("encrypted", ENCRYPTED);
      throw new Refusal("unsupported", "It is in an older Office format. Save it as DOCX or XLSX.");
    }
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.limit = limits.maxInflatedBytes;
    try {
      this.entries = readDirectory(bytes, this.view);
    } catch (cause) {
      throw new Refusal("damaged", "It is cut short, or is not an Office file.", cause);
    }
  }

  names(): string[] {
    return [...this.entries.keys()];
  }

  format(): "docx" | "xlsx" {
    if (this.entries.has("xl/workbook.xml")) return "xlsx";
    if (this.names().some((name) => name.startsWith("word/"))) return "docx";
    throw new Refusal("unsupported", "It is a zip archive, but not a DOCX or XLSX file.");
  }

  /** Counts towards the limit on the decompressed size. */
  spend(bytes: number): void {
    this.spent += bytes;
    if (this.spent > this.limit) throw tooLarge("It decompresses to", "maxInflatedBytes", this.limit);
  }

  async text(name: string): Promise<string> {
    const entry = this.entries.get(name);
    if (entry === undefined) throw new Refusal("damaged", `Its part "${name}" is missing.`);
    const { flags, method, size, offset } = entry;
    if (flags & 1) throw new Refusal("encrypted", ENCRYPTED);
    const start = offset + 30 + this.view.getUint16(offset + 26, true) + this.view.getUint16(offset + 28, true);
    const stored = this.bytes.subarray(start, start + size);
    const bytes = method === 0 ? stored : await inflate(stored, "deflate-raw", this.limit - this.spent);
    // Entries can share their data, so what inflates to nothing must count too.
    this.spend(Math.max(stored.length, bytes?.length ?? Infinity));
    const text = decodeText(bytes!)?.text;
    if (text === undefined) throw new Refusal("damaged", `Its part "${name}" is not XML.`);
    return text;
  }
}
