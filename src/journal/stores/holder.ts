/** Says who holds a lease, and whether that holder is known to be dead. */
import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";

export interface Holder {
  /** The same only where process ids mean the same. */
  readonly host: string;
  readonly pid: number;
  /** Tells it from a later process with its id, where the system says when each started. */
  readonly started: string | undefined;
  /** This copy of the module: a process may have several, in its threads. */
  readonly instance: string;
  /** Its database connection, where the database can tell that one is gone. */
  readonly connection: string | undefined;
  readonly brief: boolean;
}

/** The tokens of the leases that this instance is using. */
export const liveTokens = new Set<string>();

let self: Omit<Holder, "connection" | "brief"> | undefined;

function attempt(read: () => string): string | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** On Linux: the process's state and its start time. */
function statusOf(pid: number): { state: string; started: string } | undefined {
  const stat = attempt(() => readFileSync(`/proc/${pid}/stat`, "utf8"));
  const fields = stat?.slice(stat.lastIndexOf(")") + 2).split(" ");
  return fields && { state: fields[0]!, started: fields[19]! };
}

export function thisHolder(connection: string | undefined, brief: boolean): Holder {
  self ??= {
    // Containers may share a host name, but not a boot and a namespace of process ids too.
    host: [
      attempt(hostname) ?? crypto.randomUUID(),
      attempt(() => readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim()),
      attempt(() => readlinkSync("/proc/self/ns/pid")),
    ].join(" "),
    pid: process.pid,
    started: statusOf(process.pid)?.started,
    instance: crypto.randomUUID(),
  };
  return { ...self, connection, brief };
}

export function isDead(holder: Holder, token: string): boolean {
  const me = thisHolder(undefined, false);
  // Its run has ended, but the store was out of reach when it tried to say so.
  if (holder.instance === me.instance) return !liveTokens.has(token);
  if (holder.host !== me.host) return false;
  const status = statusOf(holder.pid);
  if (status !== undefined) return status.state === "Z" || (holder.started ?? status.started) !== status.started;
  try {
    process.kill(holder.pid, 0);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH";
  }
}
