/** Reads a journal under today's names. A rename is an entry that applies to all those before it. */
import { COMMAND, SEND, WRITES } from "../graph/state.js";
import type { Write } from "../runtime/journal.js";
import { type Fields, isPlain } from "../support/values.js";
import { type Loaded, pathIn, type RenameTable, type StepChange } from "./entries.js";

function split(path: string): [graph: string, name: string] {
  const slash = path.lastIndexOf("/");
  return [path.slice(0, Math.max(slash, 0)), path.slice(slash + 1)];
}

export class Renamer {
  private readonly nodes: Map<string, string>;
  private readonly channels: Map<string, string>;

  constructor({ nodes, channels }: RenameTable) {
    this.nodes = new Map(Object.entries(nodes));
    this.channels = new Map(Object.entries(channels));
  }

  /** Renaming a graph's node renames all inside it. A new name may be given with its path or without. */
  node(path: string): string {
    if (path === "") return path;
    const [graph, name] = split(path);
    const renamed = this.nodes.get(path);
    return renamed?.includes("/") ? renamed : pathIn(this.node(graph), renamed ?? name);
  }

  /** The new name of a node of the state graph at `graph`. */
  private nodeIn(graph: string, name: string): string {
    const outer = this.node(graph);
    return this.node(pathIn(graph, name)).slice(outer === "" ? 0 : outer.length + 1);
  }

  /** Empty if it has been dropped. */
  channelIn(graph: string, name: string): string {
    const renamed = this.channels.get(pathIn(graph, name));
    return renamed === undefined ? name : split(renamed)[1];
  }

  private keyed<T>(graph: string, byChannel: Readonly<Record<string, T>>): Record<string, T> {
    const pairs = Object.entries(byChannel).map(([name, value]) => [this.channelIn(graph, name), value] as const);
    return Object.fromEntries(pairs.filter(([name]) => name !== ""));
  }

  /** Only its node knows whether a send's keys are channels, so the old ones stay too. */
  private sent(graph: string, input: Fields): Fields {
    return { ...input, ...this.keyed(graph, input) };
  }

  private writes(graph: string, writes: readonly Write[]): Write[] {
    return writes.map(([channel, value]) => [this.channelIn(graph, channel), value]);
  }

  private step(graph: string, change: StepChange): StepChange {
    const named = (name: string): string => this.nodeIn(graph, name);
    return {
      ...change,
      changes: this.keyed(graph, change.changes),
      versions: this.keyed(graph, change.versions),
      ran: change.ran.map(named),
      next: change.next.map((call) => ({
        node: named(call.node),
        ...(call.input && { input: this.sent(graph, call.input) }),
      })),
      arrived: change.arrived.map(([from, to, join]) => [named(from), named(to), join]),
      writes: this.writes(graph, change.writes),
    };
  }

  private route(graph: string, route: unknown): unknown {
    if (Array.isArray(route)) return route.map((one) => this.route(graph, one));
    if (isPlain(route))
      return { [SEND]: this.route(graph, route[SEND]), input: this.sent(graph, route.input as Fields) };
    return typeof route === "string" ? this.nodeIn(graph, route) : route;
  }

  private update(graph: string, update: Fields): Fields {
    const order = update[COMMAND] as Fields | undefined;
    if (order === undefined) return this.keyed(graph, update);
    return {
      [COMMAND]: { goto: this.route(graph, order.goto), update: this.keyed(graph, (order.update ?? {}) as Fields) },
    };
  }

  private value(stored: Loaded): unknown {
    const { kind, value, node } = stored;
    if (kind === "step") return this.step(node, value);
    if (kind === "cut") {
      return {
        nodes: value.nodes.map((path) => this.node(path)),
        counts: value.counts.map(([path, items]) => [this.node(path), items]),
      };
    }
    if (kind === "ending" && value.questions) {
      return {
        ...value,
        questions: value.questions.map((question) => ({ ...question, node: this.node(question.node) })),
      };
    }
    if (kind === "result" && isPlain(value) && WRITES in value)
      return { [WRITES]: this.writes(node, value[WRITES] as Write[]) };
    const isUpdate = (kind === "result" || kind === "item") && stored.key === "update";
    return isUpdate && isPlain(value) ? this.update(split(node)[0], value) : value;
  }

  entry(stored: Loaded): Loaded {
    return { ...stored, node: this.node(stored.node), value: this.value(stored) } as Loaded;
  }
}

export function applyRenames(entries: Loaded[]): Loaded[] {
  entries.forEach((stored, end) => {
    if (stored.kind !== "rename") return;
    const renamer = new Renamer(stored.value);
    for (let at = 0; at < end; at++) entries[at] = renamer.entry(entries[at]!);
  });
  return entries;
}
