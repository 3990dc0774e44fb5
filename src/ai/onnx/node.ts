/** Node's modules, got on use so that a bundle for the edge still builds. */
import { builtinModule } from "../../support/peers.js";

export const USER = "A local ONNX model";

export const node = {
  get children() {
    return builtinModule<typeof import("node:child_process")>("node:child_process", USER);
  },
  get crypto() {
    return builtinModule<typeof import("node:crypto")>("node:crypto", USER);
  },
  get fs() {
    return builtinModule<typeof import("node:fs/promises")>("node:fs/promises", USER);
  },
  get os() {
    return builtinModule<typeof import("node:os")>("node:os", USER);
  },
  get path() {
    return builtinModule<typeof import("node:path")>("node:path", USER);
  },
  get url() {
    return builtinModule<typeof import("node:url")>("node:url", USER);
  },
};

export async function kindOf(path: string): Promise<"file" | "folder" | undefined> {
  const found = await node.fs.stat(path).catch(() => undefined);
  return found && (found.isDirectory() ? "folder" : "file");
}
