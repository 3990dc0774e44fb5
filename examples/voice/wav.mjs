// Reads the first channel of a WAV file of 16-bit PCM.
import { readFile } from "node:fs/promises";

const PCM = 1;
const EXTENSIBLE = 0xfffe;

/** @param {string} file */
export async function readWav(file) {
  const bytes = await readFile(file);
  const chunks = new Map();
  const isWav = bytes.toString("latin1", 0, 4) === "RIFF" && bytes.toString("latin1", 8, 12) === "WAVE";
  for (let at = 12; isWav && at + 8 <= bytes.length; ) {
    const length = bytes.readUInt32LE(at + 4);
    chunks.set(bytes.toString("latin1", at, at + 4), bytes.subarray(at + 8, at + 8 + length));
    at += 8 + length + (length % 2);
  }
  const [format, data] = [chunks.get("fmt "), chunks.get("data")];
  const isPcm = format?.length >= 16 && [PCM, EXTENSIBLE].includes(format.readUInt16LE(0));
  if (!data || !isPcm || format.readUInt16LE(14) !== 16 || !format.readUInt16LE(2) || format.readUInt32LE(4) < 1000)
    throw new Error(`${file} is not a WAV file of 16-bit PCM.`);
  const stride = 2 * format.readUInt16LE(2);
  const samples = Int16Array.from({ length: data.length / stride }, (_, at) => data.readInt16LE(at * stride));
  return { samples, sampleRate: format.readUInt32LE(4) };
}
