/** Opens a run for writing, under its log's lease: a new one, or a stored one whose graph is checked first. */

import type { Plan } from "../plan/plan.js";
import type { RunOptions } from "../runtime/run-options.js";
import { MillraceError } from "../support/errors.js";
import { obtain } from "../support/maps.js";
import { type Archive, escapeName, threadOf, unescapeName } from "./archive.js";
import type { Lease, RunRow } from "./backend.js";
import { entry, type Loaded, pathIn, type RenameTable, TOP } from "./entries.js";
import { pack, unpack } from "./pack.js";
import { Renamer } from "./renames.js";
import { type Difference, differences, type Shape, shapeOf } from "./shape.js";
import { now, runExists, Writer } from "./writer.js";

export interface Header {
  readonly shape: Shape;
  readonly pauseBefore: readonly string[];
  readonly pauseAfter: readonly string[];
  /** The last trace of the run, as a W3C traceparent for each backend that has one. */
  readonly trace?: string;
  readonly forkedFrom?: { readonly id: string; readonly checkpoint: number };
}

export interface Session {
  readonly writer: Writer;
  readonly header: Header;
  /** From the last snapshot on. Those before the row's `first` are of its thread's earlier runs. */
  readonly entries: Loaded[];
}

type Options = Pick<RunOptions, "renames" | "acceptChanges" | "pauseBefore" | "pauseAfter"> & Pick<Header, "trace">;

const DIFFERENCES_SHOWN = 10;
const plainHeaders = new WeakMap<Shape, Uint8Array>();

export function headerOf(row: RunRow): Header {
  return unpack(row.header, () => `The header of the run "${unescapeName(row.id)}"`) as Header;
}

export function packHeader(header: Header): Uint8Array {
  const make = (): Uint8Array => pack(header, () => "The header");
  const isPlain = header.pauseBefore.length + header.pauseAfter.length === 0 && !header.forkedFrom && !header.trace;
  return isPlain ? obtain(plainHeaders, header.shape, make) : make();
}

export function newRow(id: string, graph: string, { log, next }: Lease, header: Header): RunRow {
  const createdAt = now();
  const place = { first: next, origin: next, last: next - 1 };
  return {
    id: escapeName(id),
    log,
    graph: escapeName(graph),
    status: "running",
    ...place,
    createdAt,
    updatedAt: createdAt,
    header: packHeader(header),
  };
}

/** Throws unless the pause lists name nodes of the graph. */
export function requireNodes(plan: Plan, options: Options): void {
  const { nodes } = shapeOf(plan);
  for (const name of ["pauseBefore", "pauseAfter"] as const) {
    const unknown = options[name]?.find((path) => path !== "*" && !nodes.has(path));
    if (unknown === undefined) continue;
    const some = [...nodes.keys()]
      .filter((path) => !/\)$|__start__$/.test(path))
      .slice(0, 20)
      .join(", ");
    throw new MillraceError(
      "UNKNOWN_NODE",
      `"${name}" names "${unknown}", which is not a node. ${some ? `The graph has: ${some}.` : "The run is of one op, which has none."}`,
    );
  }
}

function headerFor(plan: Plan, options: Options, stored?: Header, renamer?: Renamer): Header {
  requireNodes(plan, options);
  const shape = shapeOf(plan);
  const list = (name: "pauseBefore" | "pauseAfter"): readonly string[] =>
    options[name] ?? stored?.[name].map((path) => renamer?.node(path) ?? path) ?? [];
  const { trace } = options;
  return {
    ...stored,
    ...(trace && { trace }),
    shape,
    pauseBefore: list("pauseBefore"),
    pauseAfter: list("pauseAfter"),
  };
}

/** Throws unless every difference that `matters` is declared. Gives the renames, if there are any to make. */
export function reconcile(
  row: RunRow,
  plan: Plan,
  options: Options,
  matters = (_: Difference): boolean => true,
): RenameTable | undefined {
  const { renames = {}, acceptChanges = [] } = options;
  const stored = headerOf(row).shape;
  const storedChannels = new Set(stored.channels.map(([graph, name]) => pathIn(graph, name)));
  // A rename that was made on an earlier resume, or that this run never needed, is passed over.
  const only = (table: object | undefined, has: (path: string) => boolean): Record<string, string> =>
    Object.fromEntries(Object.entries(table ?? {}).filter(([path]) => has(path)));
  const nodes = only(renames.nodes, (path) => stored.nodes.has(path));
  const channels = only(renames.channels, (path) => storedChannels.has(path));
  const found = differences(stored, shapeOf(plan), { nodes, channels }).filter(matters);
  const isAccepted = ({ path }: Difference): boolean =>
    acceptChanges.some((outer) => `${path}/`.startsWith(`${outer}/`));
  const problems = found.filter((one) => !isAccepted(one)).map(({ what, path, how }) => `the ${what} "${path}" ${how}`);
  const graph = unescapeName(row.graph);
  if (graph !== plan.graph.name && graph !== renames.graph)
    problems.unshift(`it was "${graph}", and is now "${plan.graph.name}"`);
  if (problems.length > 0) {
    const more = problems.length > DIFFERENCES_SHOWN ? `; and ${problems.length - DIFFERENCES_SHOWN} more` : "";
    const fix = 'Use the graph as it was, or declare the changes with the options "renames" and "acceptChanges".';
    const list = problems.slice(0, DIFFERENCES_SHOWN).join("; ") + more;
    throw new MillraceError(
      "GRAPH_CHANGED",
      `The graph has changed since the run "${unescapeName(row.id)}" was stored: ${list}. ${fix}`,
    );
  }
  const renamer = new Renamer({ nodes, channels });
  for (const [graph, name] of stored.channels) {
    const path = pathIn(renamer.node(graph), name);
    if (found.some((one) => one.what === "channel" && one.how === "is gone" && one.path === path))
      channels[pathIn(graph, name)] = "";
  }
  return Object.keys({ ...nodes, ...channels }).length > 0 ? { nodes, channels } : undefined;
}

function renamed(writer: Writer, entries: Loaded[], table: RenameTable | undefined): Loaded[] {
  if (table === undefined) return entries;
  const renamer = new Renamer(table);
  writer.add(entry("rename", TOP, table));
  return entries.map((stored) => renamer.entry(stored));
}

export async function openNew(
  archive: Archive,
  lease: Lease,
  id: string,
  plan: Plan,
  options: Options,
): Promise<Session> {
  const header = headerFor(plan, options);
  const row = newRow(id, plan.graph.name, lease, header);
  const thread = threadOf(lease);
  if (thread === undefined ? lease.next > 0 : await archive.find(id)) throw runExists(id);
  const earlier = lease.next > 0 ? await archive.newestIn(lease.log) : undefined;
  if (earlier === undefined) return { writer: new Writer(archive, lease, row, true), header, entries: [] };
  if (earlier.status === "paused" || earlier.status === "running") {
    const what = `an unfinished run, "${unescapeName(earlier.id)}"`;
    throw new MillraceError(
      "RUN_CONFLICT",
      `The thread "${thread}" has ${what}. Resume it, or give it up with store.abandon(id).`,
    );
  }
  const table = reconcile(
    earlier,
    plan,
    options,
    ({ what, path, how }) => what === "channel" && how !== "is new" && !path.includes("/"),
  );
  // A thread's runs must list in their order even if this host's clock is behind.
  const createdAt = Math.max(row.createdAt, earlier.createdAt + 2 ** -10);
  const writer = new Writer(archive, lease, { ...row, origin: earlier.origin, createdAt }, true);
  return { writer, header, entries: renamed(writer, await archive.entries(earlier), table) };
}

/** Only a thread's last run can be written to. */
export function requireNewest(row: RunRow, lease: Lease): void {
  if (row.status === "running" || row.last === lease.next - 1 || threadOf(row) === undefined || row.last >= lease.next)
    return;
  throw new MillraceError(
    "RUN_CONFLICT",
    `The thread "${threadOf(row)}" has gone on since the run "${unescapeName(row.id)}". Fork that run instead.`,
  );
}

export async function openStored(
  archive: Archive,
  lease: Lease,
  row: RunRow,
  plan: Plan,
  options: Options,
): Promise<Session> {
  requireNewest(row, lease);
  const table = reconcile(row, plan, options);
  const header = headerFor(plan, options, headerOf(row), table && new Renamer(table));
  const entries = await archive.entries(row);
  const writer = new Writer(archive, lease, row, false);
  writer.update({ graph: escapeName(plan.graph.name), header: packHeader(header) });
  return { writer, header, entries: renamed(writer, entries, table) };
}
