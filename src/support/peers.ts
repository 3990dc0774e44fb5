/** Loads optional peers on first use. */
import { MillraceError } from "./errors.js";

/**
 * As in `peerDependencies`, which cannot be read at the edge. A test keeps the two the same. The latest version of
 * several of these needs a newer Node than Millrace does.
 */
export const PEERS = {
  "@anthropic-ai/sdk": "^1.23.0",
  "@aws-sdk/client-bedrock-runtime": ">=3.1194.0 <=3.1197.0",
  "@google/genai": "^2.32.0",
  "@hono/node-server": "^2.1.13",
  "@huggingface/inference": "^4.13.30",
  "@huggingface/tokenizers": "^0.2.0",
  "@langfuse/otel": "^5.11.1",
  "@modelcontextprotocol/sdk": "^1.32.3",
  "@opentelemetry/api": "^1.9.1",
  "@opentelemetry/sdk-trace-base": "^2.12.2",
  "@pinecone-database/pinecone": "^8.2.0",
  "better-sqlite3": "^12.11.1",
  bullmq: "^6.7.12",
  chardet: "^2.2.0",
  fflate: "^0.8.4",
  hono: "^4.13.27",
  htmlparser2: "^10.1.0",
  ioredis: "^6.2.0",
  "js-tiktoken": "^1.0.21",
  mammoth: "^1.13.0",
  "onnxruntime-node": "^1.31.1",
  openai: "^6.49.0",
  pg: "^8.23.1",
  sax: "^1.8.1",
  "sqlite-vec": "^0.1.9",
  undici: "^7.30.5",
  unpdf: "~1.7.0",
  ws: "^8.23.4",
};

export type Peer = keyof typeof PEERS;
export type Specifier = Peer | `${Peer}/${string}`;

/** What follows `npm install`. Each is quoted, since some shells take `^` and `~` as theirs. */
export function installArguments(names: readonly Peer[]): string {
  const words = names.map((name) => `"${name}@${PEERS[name]}"`);
  // Its install script would otherwise download CUDA's libraries.
  if (names.includes("onnxruntime-node")) words.push("--onnxruntime-node-install=skip");
  return words.join(" ");
}

/** Gives the package's namespace. `specifier` is a variable so that bundlers leave it alone. */
export async function loadPeer<Module>(specifier: Specifier, user: string): Promise<Module> {
  try {
    return await import(/* @vite-ignore */ /* webpackIgnore: true */ specifier);
  } catch (cause) {
    const name = specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/") as Peer;
    const message = `${user} needs the package "${name}". Run: npm install ${installArguments([name])}`;
    throw new MillraceError("MISSING_PACKAGE", message, { cause });
  }
}

/** One of Node's own modules, got without an import so that a bundle for the edge still builds. */
export function builtinModule<Module>(name: `node:${string}`, user: string): Module {
  const module = globalThis.process?.getBuiltinModule?.(name);
  if (module !== undefined) return module as Module;
  throw new MillraceError("UNSUPPORTED", `${user} needs "${name}", which this runtime does not have.`);
}
