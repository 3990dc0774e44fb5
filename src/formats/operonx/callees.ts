/** Says which Millrace op does the work of each type of Operonx op. Nested graphs are left to `translate.ts`. */

import { parse } from "../../ai/ops/parse.js";
import { prompt } from "../../ai/ops/prompt.js";
import type { OpDefinition } from "../../graph/definition.js";
import { definitionOf } from "../../graph/op.js";
import { specError } from "../../support/documents/spec-error.js";
import { shorten } from "../../support/errors.js";
import { suggest } from "../../support/names.js";
import type { Resolver } from "../registry.js";
import { branchCallee } from "./branch.js";
import { llmOp } from "./llm.js";
import { onnxOp } from "./onnx.js";
import type { OpSpec, ParamSpec } from "./spec.js";
import { embeddingOp, rerankOp } from "./vectors.js";

export interface Callee {
  readonly definition: OpDefinition;
  /** Whether the ops after it run once per item. */
  readonly yields: boolean;
  readonly params: ReadonlyMap<string, ParamSpec>;
}

type Mapping = (op: OpSpec, resolver: Resolver) => Callee;

function calling(handle: unknown, op: OpSpec): Callee {
  const definition = definitionOf(handle);
  return { definition, yields: definition.yields, params: op.inputs };
}

const code: Mapping = (op, resolver) => {
  const path = `${op.path}.func_name`;
  const full = op.functionName;
  if (!full) throw specError(path, "A code op must name its function.");
  const name = resolver.has(full) ? full : full.slice(full.lastIndexOf(".") + 1);
  const callee = calling(resolver.op(name, path), op);
  if (!op.isGenerator || callee.yields) return callee;
  if (callee.definition.kind === "function") return { ...callee, yields: true };
  throw specError(path, `This op is a generator, but the op "${shorten(name)}" in the registry does not yield.`);
};

function model(make: (op: OpSpec) => OpDefinition): Mapping {
  return (op) => {
    const definition = make(op);
    return { definition, yields: definition.yields, params: op.inputs };
  };
}

const triton: Mapping = (op) => {
  const message = 'Millrace has no client for Triton. Make this a "code" op, and call the server from the registry.';
  throw specError(`${op.path}.type`, message, "UNSUPPORTED");
};

const unrunnable: Mapping = (op) => {
  const message = `The op type "${op.type}" is not supported. Operonx 0.8 cannot run it either.`;
  throw specError(`${op.path}.type`, message, "UNSUPPORTED");
};

const TYPES = new Map<string, Mapping>([
  ["code", code],
  ["lambda", code],
  ["branch", branchCallee],
  ["prompt", (op) => calling(prompt, op)],
  ["parser", (op) => calling(parse, op)],
  ["llm", model(llmOp)],
  ["embedding", model(embeddingOp)],
  ["rerank", model(rerankOp)],
  ["onnx", model(onnxOp)],
  ["triton", triton],
]);

const UNRUNNABLE = /^(data|for|while|stream|doc-processor|milvus|mongo|s3|default|dummy|tool-executor|mcp)$/;

export function calleeOf(op: OpSpec, resolver: Resolver): Callee {
  const mapping = UNRUNNABLE.test(op.type) ? unrunnable : TYPES.get(op.type);
  if (mapping !== undefined) return mapping(op, resolver);
  const message = `There is no op type "${shorten(op.type)}". ${suggest(op.type, ["graph", ...TYPES.keys()])}`;
  throw specError(`${op.path}.type`, message);
}
