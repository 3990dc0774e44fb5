/** Compiles WebAssembly from bytes, and says what to do where the runtime forbids that. */
import { messageOf } from "../support/errors.js";
import { isWorkerd } from "../support/event-loop.js";

const IMPORT_IT = "Import the .wasm file and give wasmOp the compiled module.";
const BUNDLE_IT = 'Bundle with the "workerd" condition and keep .wasm imports as modules, as Wrangler does.';

export async function compileBytes(bytes: BufferSource, fixOnWorkerd = IMPORT_IT): Promise<WebAssembly.Module> {
  try {
    return await WebAssembly.compile(bytes);
  } catch (error) {
    if (!isWorkerd) throw error;
    throw new Error(`workerd does not compile WebAssembly at run time. ${fixOnWorkerd}`, { cause: error });
  }
}

export async function fetchModule(url: URL): Promise<WebAssembly.Module> {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url.pathname} answered ${response.status}.`);
  return compileBytes(await response.arrayBuffer());
}

function fromBase64(base64: string): Uint8Array<ArrayBuffer> {
  // Node 20's `atob` and the loop below each take milliseconds before they are optimised.
  if (globalThis.Buffer !== undefined) return globalThis.Buffer.from(base64, "base64");
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

/** Compiles a built-in module from the JavaScript file that holds `file` as base64. */
export async function compileEmbedded(file: string, holder: Promise<{ default: string }>): Promise<WebAssembly.Module> {
  const { default: base64 } = await holder.catch((error) => {
    throw new Error(`the chunk that holds millrace/${file} must be deployed with the bundle (${messageOf(error)}).`, {
      cause: error,
    });
  });
  return compileBytes(fromBase64(base64), `It needs millrace/${file}. ${BUNDLE_IT}`);
}
