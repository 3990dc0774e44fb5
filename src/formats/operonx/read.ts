/** Checks a graph in either of Operonx's dialects, serialised or hand-written, and gives it in the form of `spec.ts`. */

import { specError } from "../../support/documents/spec-error.js";
import { shorten } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import { suggest } from "../../support/names.js";
import { isPlain } from "../../support/values.js";
import type { Place } from "./place.js";
import {
  type BranchSpec,
  type EdgeSpec,
  type GraphSpec,
  type OpSpec,
  PARENT,
  type ParamSpec,
  type RefSpec,
  type TransformSpec,
} from "./spec.js";

const DEEPEST = 64;
const LONGEST_DELAY_SECONDS = 2_000_000;

/** What a ref's `source` can be inside one graph, and the owner that each stands for. */
type Sources = ReadonlyMap<string, string>;

function checkDepth(place: Place, depth: number, what: string): void {
  if (depth > DEEPEST) throw specError(place.path, `${what} are nested over ${DEEPEST} levels deep.`, "UNSUPPORTED");
}

function variableName(name: string, place: Place): string {
  if (name === "__proto__") throw specError(place.path, 'A variable cannot be called "__proto__".');
  if (name === "__interrupt__") throw specError(place.path, "Operonx's interrupts are not supported.", "UNSUPPORTED");
  return name;
}

function readTransform(place: Place, sources: Sources, depth: number): TransformSpec {
  const [name, list] = place.items();
  if (name === undefined) throw place.wrong("a transform's name and its arguments");
  const args = list?.items() ?? [];
  const inner = isPlain(args[0]?.value) ? args[0]!.at("__ref__") : undefined;
  const operand = inner?.isSet ? readRef(inner, sources, depth + 1) : undefined;
  return { name: name.text(), args: operand ? [null] : args.map((arg) => arg.data() ?? null), operand };
}

function readRef(place: Place, sources: Sources, depth = 0): RefSpec {
  checkDepth(place, depth, "Refs");
  const source = place.at("source");
  const owner = sources.get(source.text());
  if (owner === undefined) {
    const message = `"${shorten(source.text())}" is neither this graph nor one of its ops.`;
    throw specError(source.path, `${message} ${suggest(source.text(), sources.keys())}`);
  }
  const policy = place.at("stream_policy");
  if (policy.at("collect").flag(false)) {
    const message = 'The stream policy "collect" is not supported. Gather the items from the result instead.';
    throw specError(policy.path, message, "UNSUPPORTED");
  }
  const transforms = place.at("transforms").items();
  return {
    owner,
    source: source.text(),
    name: variableName(place.at("var").text(), place),
    path: place.path,
    transforms: transforms.map((transform) => readTransform(transform, sources, depth)),
    parallel: policy.at("parallel").flag(false),
  };
}

/** The root has no `sources`, and its refs mean nothing. */
function readParams(place: Place, sources: Sources | undefined): Map<string, ParamSpec> {
  const params = new Map<string, ParamSpec>();
  for (const [name, param] of place.entries()) {
    const ref = param.at("ref");
    const scratch = param.at("scratch");
    params.set(variableName(name, param), {
      ref: ref.isSet && sources !== undefined ? readRef(ref, sources) : undefined,
      scratch: scratch.isSet ? scratch.at("key").text() : undefined,
      fallback: param.at("literal").data() ?? param.at("default").data(),
      required: param.at("required").flag(false),
    });
  }
  return params;
}

function opName(name: string, place: Place, names: ReadonlyMap<string, unknown>): string {
  if (names.has(name)) return name;
  throw specError(place.path, `This graph has no op "${shorten(name)}". ${suggest(name, names.keys())}`);
}

function readBranch(place: Place, sources: Sources): BranchSpec {
  const cases = place.at("cases").items();
  return {
    cases: cases.map((entry) => ({
      condition: readRef(entry.at("condition"), sources),
      target: entry.at("target").text(),
    })),
    otherwise: place.at("default").optionalText() || undefined,
  };
}

function readSuccessors(place: Place, ops: ReadonlyMap<string, OpSpec>): Map<string, EdgeSpec[]> {
  const successors = new Map<string, EdgeSpec[]>();
  const add = (from: string, to: Place, soft: Place | undefined): void => {
    obtain(successors, from, () => []).push({ to: opName(to.text(), to, ops), soft: soft?.flag(false) ?? false });
  };
  const compiled = place.at("compiled_adj").entries();
  for (const [from, links] of compiled) {
    opName(from, links, ops);
    for (const link of links.items()) {
      const [to, soft] = link.items();
      if (to === undefined) throw link.wrong("an op's name and whether the edge is soft");
      add(from, to, soft);
    }
  }
  for (const edge of compiled.length > 0 ? [] : place.at("edges").items()) {
    add(opName(edge.at("from").text(), edge, ops), edge.at("to"), edge.at("soft"));
  }
  return successors;
}

function readGraph(place: Place, fullName: string, depth: number): GraphSpec {
  checkDepth(place, depth, "Graphs");
  const children = place.at("ops").entries();
  const sources = new Map([fullName, "__PARENT__"].map((source) => [source, PARENT]));
  for (const [name, child] of children) {
    if (name === PARENT) throw specError(child.path, "An op's name cannot be empty.");
    sources.set(child.at("full_name").text("") || `${fullName}.${name}`, name);
  }
  const ops = new Map<string, OpSpec>();
  for (const [name, child] of children) ops.set(name, readOp(child, name, `${fullName}.${name}`, sources, depth + 1));
  for (const [name, child] of children) {
    const { branch } = ops.get(name)!;
    for (const target of branch === undefined ? [] : [...branch.cases.map((entry) => entry.target), branch.otherwise]) {
      if (target !== undefined && target !== "__END__") opName(target, child, ops);
    }
  }

  const entries = place.at("entries").items();
  if (entries.length === 0) throw specError(place.at("entries").path, "A graph needs at least one entry op.");
  const counts = place.at("initial_ready_count").entries();
  const loop = place.at("loop_config");
  return {
    ops,
    entries: new Set(entries.map((entry) => opName(entry.text(), entry, ops))),
    successors: readSuccessors(place, ops),
    counts: new Map(counts.map(([name, count]) => [opName(name, count, ops), count.count(0)])),
    loop: loop.isSet
      ? { until: loop.at("until").optionalText(), max: loop.at("max_iterations").count(0, 1000) }
      : undefined,
    concurrency: place.at("max_stream_concurrent").count(1, 64),
  };
}

function readDelayMs(place: Place): number {
  const seconds = place.value ?? 0;
  if (typeof seconds === "number" && seconds >= 0 && seconds <= LONGEST_DELAY_SECONDS) return seconds * 1000;
  throw place.wrong(`a number of seconds from 0 to ${LONGEST_DELAY_SECONDS}`);
}

function readOp(place: Place, name: string, usualName: string, sources: Sources | undefined, depth: number): OpSpec {
  const fields = place.object();
  const type = place.at("type").text(sources === undefined ? "graph" : undefined);
  const fullName = place.at("full_name").text("") || usualName;
  const outputs = readParams(place.at("outputs"), sources);
  for (const { ref } of outputs.values()) {
    if (ref?.transforms.length) throw specError(ref.path, "An output's ref cannot have transforms.");
  }
  return {
    path: place.path,
    type,
    name,
    fullName,
    functionName: place.at("func_name").optionalText(),
    isGenerator: place.at("is_generator").flag(false),
    isAsync: place.at("bound").text("sync") !== "sync" || place.at("is_async").flag(false),
    enabled: place.at("enabled").flag(true) || type === "graph",
    delayMs: type === "graph" ? 0 : readDelayMs(place.at("delay")),
    cached: place.at("cache").isSet,
    inputs: readParams(place.at("inputs"), sources),
    outputs,
    branch: type === "branch" && sources !== undefined ? readBranch(place, sources) : undefined,
    graph: type === "graph" ? readGraph(place, fullName, depth) : undefined,
    fields,
  };
}

export function readRoot(place: Place): OpSpec {
  const version = place.at("schema_version");
  if (version.text() !== "1.0") {
    throw specError(version.path, `Only version "1.0" can be read, not "${shorten(version.text())}".`, "UNSUPPORTED");
  }
  if (place.at("type").text("graph") !== "graph") throw place.at("type").wrong('"graph"');
  const name = place.at("name").text("") || "main";
  return readOp(place, name, name, undefined, 0);
}
