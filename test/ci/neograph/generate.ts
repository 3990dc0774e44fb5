/** Makes NeoGraph definitions from a seed: mostly sound ones, and some with the mistakes that people make. */
type Json = Record<string, unknown>;

export interface Case {
  readonly seed: number;
  readonly definition: Json;
  /** The subgraphs that are in files, by path. */
  readonly files: Record<string, Json>;
  readonly input: Json;
  readonly hasStore: boolean;
}

const START = "__start__";
const END = "__end__";
const NAMES = ["plan", "act", "Zed", "a", "a1", "b", "check", "9", "10", "é", "\uff5a", "😀", "sum up", "constructor"];
const CHANNELS = ["list", "value", "total", "nest", "extra", "messages", "__route__"];
const VALUES = [0, 1, -2.5, "", "text", true, null, [], [1, 2, 3], [[4], "x"], { key: [1] }];
const LABELS = {
  by_length: ["zero", "one", "two"],
  until_long: ["again", "done"],
  route_channel: ["left", "right", "default"],
  has_tool_calls: ["true", "false"],
};

const call = (id: string) => ({ id, name: "search", arguments: "{}" });
const MESSAGES = [
  { role: "user", content: "hi" },
  { role: "assistant", content: "hello" },
  { role: "assistant", content: "", tool_calls: [call("1")] },
  { role: "assistant", content: "", tool_calls: [call("1"), call("2")] },
  { role: "tool", content: "found", tool_call_id: "1" },
  { role: "tool", content: "found", tool_call_id: "2" },
];

class Generator {
  readonly files: Record<string, Json> = {};
  private state: number;
  private ids = 0;

  constructor(seed: number) {
    this.state = Math.imul(seed, 0x9e3779b1) || 1;
  }

  below(limit: number): number {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return Math.floor(((this.state >>> 0) / 2 ** 32) * limit);
  }

  chance(percent: number): boolean {
    return this.below(1000) < percent * 10;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)]!;
  }

  some<T>(items: readonly T[], count: number): T[] {
    const left = [...items];
    return Array.from({ length: Math.min(count, left.length) }, () => left.splice(this.below(left.length), 1)[0]!);
  }

  /** Now and then, an annotation or a key that NeoGraph does not know. */
  stray(): Json {
    return this.chance(4) ? { [this.pick(["_note", "x-editor"])]: "a note" } : this.chance(0.4) ? { colour: 1 } : {};
  }

  writes(channels: readonly string[], most: number): Json {
    const valueFor = (name: string): unknown => {
      if (name === "messages") return Array.from({ length: 1 + this.below(3) }, () => this.pick(MESSAGES));
      return this.pick(name === "__route__" ? ["left", "right", "left", "elsewhere", 3] : VALUES);
    };
    return Object.fromEntries(this.some(channels, this.below(most + 1)).map((name) => [name, valueFor(name)]));
  }

  channel(name: string): Json {
    if (name === "messages") return { reducer: "append" };
    if (name === "__route__") return {};
    const reducer =
      { list: "append", total: "sum", nest: "pair" }[name] ?? this.pick([undefined, "overwrite", "append"]);
    return {
      ...(reducer && { reducer }),
      ...(this.chance(40) && { initial: this.pick(VALUES) }),
      ...(this.chance(20) &&
        this.pick([
          { retention: "latest" },
          { retention: "unbounded" },
          { retention: "bounded", retention_limit: 1 + this.below(3) },
        ])),
      ...(this.chance(4) && { persistence: this.pick(["checkpoint", "ephemeral"]) }),
      ...this.stray(),
    };
  }

  work(channels: readonly string[], names: readonly string[], depth: number): Json {
    return {
      type: "work",
      id: `n${this.ids++}`,
      writes: { ...this.writes(channels, 3), ...(this.chance(0.4) && { undeclared: 1 }) },
      ...(channels.length > 0 && this.chance(50) && { reads: this.pick(channels) }),
      ...(this.chance(4) && { failures: 1 + this.below(2) }),
      ...(depth === 0 && this.chance(3) && { jump: this.pick([...names, END]) }),
      ...this.stray(),
    };
  }

  subgraph(outer: readonly string[], depth: number): Json {
    const inner = this.chance(85) ? this.some(outer, 4) : this.some(CHANNELS, 3);
    const child = this.graph(inner, depth + 1);
    const path = this.chance(30) && `sub-${this.ids++}.json`;
    if (path) this.files[path] = child;
    const plain = (names: readonly string[]) => names.filter((name) => name !== "messages");
    const map = (from: string[], to: string[]): Json => ({
      ...(this.chance(80) && { log: "log" }),
      ...Object.fromEntries(this.some(from, to.length && this.below(4)).map((name) => [name, this.pick(to)])),
    });
    return {
      type: "subgraph",
      definition: path || child,
      ...(this.chance(50) && { input_map: map(plain(outer), plain(inner)) }),
      ...(this.chance(50) && { output_map: map(plain(inner), plain(outer)) }),
      ...(this.chance(10) && { persistence: this.pick(["legacy", "per_invocation", "stateless", "per_thread"]) }),
    };
  }

  graph(channels: readonly string[], depth: number): Json {
    const names = this.some(NAMES, 1 + this.below(depth === 0 ? 9 : 4));
    const nodes = new Map(
      names.map((name) => [
        name,
        depth < 2 && this.chance(10) ? this.subgraph(channels, depth) : this.work(channels, names, depth),
      ]),
    );
    const sources = new Map(names.map((name) => [name, new Set<string>()]));
    const target = (at: number, mayGoBack: boolean): string => {
      if (this.chance(0.3)) return "missing";
      const to = this.pick(
        mayGoBack ? names : [...names.slice(at + 1, at + 4), ...(at + 3 >= names.length ? [END] : [])],
      );
      sources.get(to)?.add(names[at]!);
      return to;
    };
    const first = [names[0]!, ...this.some(names.slice(this.chance(5) ? 0 : 1, 4), this.below(3))];
    const edges: Json[] = first.map((to) => ({ from: START, to }));
    const listed: Json[] = [];
    for (const [at, from] of names.entries()) {
      const choices = this.chance(30) ? (this.chance(8) ? 2 : 1) : 0;
      const plain = this.chance(choices > 0 ? 85 : 8) ? 0 : 1 + this.below(2);
      for (let edge = 0; edge < plain; edge++) edges.push({ from, to: target(at, this.chance(1)), ...this.stray() });
      for (let choice = 0; choice < choices; choice++) {
        const [condition, labels] = this.pick(Object.entries(LABELS));
        const kept = [...labels.filter(() => this.chance(94)), ...(this.chance(10) ? ["default"] : [])];
        const routes = Object.fromEntries(
          kept.map((label) => [label, target(at, label === "again" || this.chance(4))]),
        );
        const edge = { from, condition, routes, ...this.stray() };
        if (this.chance(50)) listed.push(edge);
        else edges.push(this.chance(50) ? { ...edge, type: "conditional" } : edge);
      }
    }
    if (this.chance(1)) edges.push({ from: this.pick(["missing", END]), to: names[0] });
    if (this.chance(1)) listed.push({ from: START, condition: "until_long", routes: { again: names[0], done: END } });
    for (const [name, from] of sources) {
      if (!this.chance(from.size > 1 ? 50 : 4)) continue;
      const awaited = this.some([...from], this.chance(75) ? from.size : 2);
      nodes.get(name)!.barrier = { wait_for: this.chance(4) ? [...awaited, this.pick(names)] : awaited };
    }
    const interrupts = () => this.some(this.chance(3) ? [...names, "missing"] : names, 1 + this.below(2));
    return {
      ...(this.chance(45) && { schema_version: this.chance(90) ? 1 : 0 }),
      ...(this.chance(70) && { name: `graph-${depth}` }),
      channels: Object.fromEntries([
        ["log", { reducer: "append" }],
        ...channels.map((name) => [name, this.channel(name)]),
      ]),
      nodes: Object.fromEntries(nodes),
      edges: this.some(edges, edges.length),
      ...(listed.length > 0 && { conditional_edges: listed }),
      ...(this.chance(depth === 0 ? 25 : 8) && { interrupt_before: interrupts() }),
      ...(this.chance(depth === 0 ? 25 : 8) && { interrupt_after: interrupts() }),
      ...(this.chance(55) && {
        retry_policy: {
          max_retries: this.below(4),
          initial_delay_ms: 1,
          ...(this.chance(50) && { backoff_multiplier: 1.5, max_delay_ms: 2 }),
        },
      }),
      ...this.stray(),
    };
  }
}

export function generate(seed: number): Case {
  const generator = new Generator(seed);
  const channels = generator.some(CHANNELS, 2 + generator.below(6));
  const definition = generator.graph(channels, 0);
  const input = { ...generator.writes(channels, 4), ...(generator.chance(10) && { undeclared: 1 }) };
  return { seed, definition, files: generator.files, input, hasStore: generator.chance(60) };
}
