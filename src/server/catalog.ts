/** The graphs that a server offers: their names, their JSON Schemas, and the check of an input. */
import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import type { Runnable } from "../index.js";
import { type Signature, signatureOf } from "../index.js";
import { describe, MillraceError, quoted, shorten } from "../support/errors.js";
import { type Issue, Refusal } from "./refusals.js";

export type AnyGraph = Runnable<never, unknown, boolean>;
/** Graphs by their names in URLs, or an array of them to use their own names. */
export type Graphs = Readonly<Record<string, AnyGraph>> | readonly AnyGraph[];
export type JsonSchema = Record<string, unknown>;

export interface Served {
  /** Its name in URLs. The signature has its own, which is the one that a store records. */
  readonly name: string;
  readonly op: AnyGraph;
  readonly signature: Signature;
}

const ISSUES_SHOWN = 20;
/** MCP allows 128 characters, and a number may be added. */
const LONGEST_IDENTIFIER = 120;

export class Catalog {
  readonly all: readonly Served[];
  private readonly byName: ReadonlyMap<string, Served>;
  private readonly byOwnName = new Map<string, Served>();

  constructor(graphs: Graphs, isStored: boolean) {
    this.all = Object.entries(graphs).map(([key, op]: [string, AnyGraph]) => {
      const signature = signatureOf(op);
      return { name: Array.isArray(graphs) || key === "default" ? signature.name : key, op, signature };
    });
    this.byName = new Map(this.all.map((served) => [served.name, served]));
    if (this.all.length === 0) throw new MillraceError("INVALID_ARGUMENT", 'createApp(): "graphs" has no graph.');
    for (const served of this.all) {
      const { name } = served.signature;
      const twin = this.byOwnName.get(name) ?? served;
      if (this.byName.get(served.name) !== served || (isStored && twin.op !== served.op)) {
        throw new MillraceError("INVALID_ARGUMENT", `createApp(): two graphs are named "${name}". Rename one.`);
      }
      this.byOwnName.set(name, twin);
    }
  }

  find(name: string): Served | undefined {
    return this.byName.get(name) ?? this.byOwnName.get(name);
  }

  get(name: string): Served {
    const served = this.find(name);
    if (served !== undefined) return served;
    const message = `There is no graph "${shorten(name)}". There are ${quoted(this.byName.keys())}.`;
    throw new Refusal(404, "UNKNOWN_NAME", message);
  }

  /** The name in URLs of a graph that a store names. */
  nameOf(stored: string): string {
    return this.byOwnName.get(stored)?.name ?? stored;
  }
}

/** Each graph with a name that is its alone and that MCP and OpenAPI both allow. One that is already so is kept. */
export function withIdentifiers(graphs: readonly Served[]): [Served, string][] {
  const taken = new Set(graphs.map(({ name }) => name));
  return graphs.map((graph) => {
    const stem = graph.name.replace(/[^\w.-]/g, "_").slice(0, LONGEST_IDENTIFIER);
    let name = stem;
    for (let n = 2; name !== graph.name && taken.has(name); n++) name = `${stem}_${n}`;
    taken.add(name);
    return [graph, name];
  });
}

/** It allows anything where there is no schema, or none that can be written as JSON Schema. */
export function schemaOf({ signature }: Served, side: "input" | "output"): JsonSchema {
  const converter = (signature[side]?.["~standard"] as Partial<StandardJSONSchemaV1.Props> | undefined)?.jsonSchema;
  try {
    const options = { target: "draft-2020-12", libraryOptions: { unrepresentable: "any" } };
    const { $schema: _, ...schema } = converter?.[side](options) ?? {};
    return schema;
  } catch {
    return {};
  }
}

export function invalidInput(issues: readonly Issue[]): Refusal {
  const worded = issues.map(({ path, message }) => `${["input", ...path].join(".")}: ${message}`);
  return new Refusal(400, "INVALID_INPUT", worded.join("; "), issues);
}

function requireNoIssues({ issues }: StandardSchemaV1.Result<unknown>): void {
  if (issues === undefined) return;
  const keyOf = (key: PropertyKey): string | number => (typeof key === "number" ? key : String(key));
  throw invalidInput(
    issues.slice(0, ISSUES_SHOWN).map(({ path = [], message }) => ({
      path: path.map((part) => keyOf(typeof part === "object" ? part.key : part)),
      message,
    })),
  );
}

/** Refuses a bad input before there is a run. The converted value is dropped, as the engine converts for itself. */
export function checkInput({ signature }: Served, input: unknown): void | Promise<void> {
  const result = signature.input?.["~standard"].validate(input);
  if (result !== undefined) return result instanceof Promise ? result.then(requireNoIssues) : requireNoIssues(result);
  if (typeof input === "object" && input !== null) return;
  throw invalidInput([{ path: [], message: `It must be an object, not ${describe(input)}.` }]);
}
