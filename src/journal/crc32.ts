/** The CRC-32 of zlib and PNG, eight bytes at a time. A byte at a time, it was most of the cost of saving a large value. */

const POLYNOMIAL = 0xedb88320;

/** Eight tables of 256: entry `256 * n + byte` is the remainder of that byte followed by `n` zero bytes. */
let tables: Int32Array | undefined;

function makeTables(): Int32Array {
  const made = new Int32Array(8 * 256);
  for (let at = 0; at < made.length; at++) {
    let remainder = at < 256 ? at : made[at - 256]!;
    for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? POLYNOMIAL : 0);
    made[at] = remainder;
  }
  return made;
}

/** Of the bytes from `start` on. */
export function crc32(view: DataView, start: number): number {
  tables ??= makeTables();
  const table = tables;
  const end = view.byteLength;
  let crc = -1;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    const low = crc ^ view.getInt32(at, true);
    const high = view.getInt32(at + 4, true);
    crc =
      table[7 * 256 + (low & 255)]! ^
      table[6 * 256 + ((low >>> 8) & 255)]! ^
      table[5 * 256 + ((low >>> 16) & 255)]! ^
      table[4 * 256 + (low >>> 24)]! ^
      table[3 * 256 + (high & 255)]! ^
      table[2 * 256 + ((high >>> 8) & 255)]! ^
      table[256 + ((high >>> 16) & 255)]! ^
      table[high >>> 24]!;
  }
  for (; at < end; at++) crc = table[(crc ^ view.getUint8(at)) & 255]! ^ (crc >>> 8);
  return ~crc >>> 0;
}
