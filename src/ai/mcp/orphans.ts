/** Stops the servers' processes if this one ends without closing them. Not every server stops when its input does. */
import type { ChildProcess } from "node:child_process";
import type { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";

const children = new Set<ChildProcess>();

function stopAll(): void {
  for (const child of children) child.kill();
}

export function stopOnExit(transport: StdioClientTransport): void {
  // The SDK makes only the pid public, and by then that could be another process's.
  const child = (transport as unknown as { _process?: ChildProcess })._process;
  if (child?.pid === undefined) return;
  if (children.size === 0) process.on("exit", stopAll);
  children.add(child);
  child.once("exit", () => {
    children.delete(child);
    if (children.size === 0) process.off("exit", stopAll);
  });
}
