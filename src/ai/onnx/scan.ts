/** Reads the few facts that are needed about a model's files, a piece at a time so that the event loop is not held. */
import { node } from "./node.js";

const PIECE = 2 ** 20;
/** More than any one thing that is looked for, so that each lies whole within some piece. */
const OVERLAP = 2 ** 11;

async function readPieces(path: string, overlap: number, take: (piece: Buffer) => void): Promise<void> {
  const file = await node.fs.open(path);
  try {
    const buffer = Buffer.allocUnsafe(PIECE);
    for (let position = 0; ; position += PIECE - overlap) {
      const { bytesRead } = await file.read(buffer, 0, PIECE, position);
      take(buffer.subarray(0, bytesRead));
      if (bytesRead < PIECE) return;
    }
  } finally {
    await file.close();
  }
}

/** In protobuf, the key "location" of a string pair and the tag of its value. */
const LOCATION = "\x0a\x08location\x12";
/** The tag of `TensorProto.external_data`. The model's metadata has pairs too. */
const EXTERNAL_DATA = 0x6a;

function* locationsIn(piece: Buffer): Generator<string> {
  for (let at = piece.indexOf(LOCATION); at >= 0; at = piece.indexOf(LOCATION, at + 1)) {
    if (piece[at - (piece[at - 2]! >= 0x80 ? 3 : 2)] !== EXTERNAL_DATA) continue;
    let start = at + LOCATION.length;
    let length = piece[start++]!;
    if (length >= 0x80) length += (piece[start++]! - 1) * 0x80;
    if (start + length <= piece.length) yield piece.toString("utf8", start, start + length);
  }
}

export interface Scan {
  /** The files that hold its weights, from the model's folder. */
  readonly externalData: readonly string[];
  /** Dynamic quantisation takes its scale from the whole batch. */
  readonly isBatchSensitive: boolean;
}

export async function scanModel(path: string): Promise<Scan> {
  const locations = new Set<string>();
  let isBatchSensitive = false;
  await readPieces(path, OVERLAP, (piece) => {
    for (const location of locationsIn(piece)) locations.add(location);
    isBatchSensitive ||= piece.includes("DynamicQuantize");
  });
  return { externalData: [...locations], isBatchSensitive };
}

export async function digestOf(paths: readonly string[]): Promise<string> {
  const hash = node.crypto.createHash("sha256");
  for (const path of paths) await readPieces(path, 0, (piece) => hash.update(piece));
  return hash.digest("hex").slice(0, 16);
}
