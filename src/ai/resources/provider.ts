/** What a provider is: a schema for its entry in the resource file, and a way to make the instance. */
import { z } from "zod";
import type { Specifier } from "../../support/peers.js";
import type { ChatModel, Embedder, ModelCall, Reranker, TokenSource } from "../models/types.js";
import type { TensorModel } from "../onnx/tensor.js";

/** The instance that each category of resource gives. */
export interface Instances {
  llm: ChatModel;
  embedding: Embedder;
  reranking: Reranker;
  onnx: TensorModel;
  keycloak: TokenSource;
}

/** A section of the resource file. */
export type ResourceCategory = keyof Instances;

/** How far the download of one of a local model's files has come. */
export interface DownloadProgress {
  readonly resource: string;
  readonly file: string;
  readonly loadedBytes: number;
  /** Undefined if the hub does not say. */
  readonly totalBytes: number | undefined;
}

/** What a provider is given besides its entry. */
export interface Site {
  readonly key: string;
  /** Where relative paths start: the folder of the resource file, if there is one. */
  readonly directory: string | undefined;
  /** Goes through the entry's `proxy`, if it has one. */
  readonly fetch: typeof fetch;
  variable(name: string): string | undefined;
  /** Gives an SDK, from the `packages` option or else by importing it. */
  load<Module>(specifier: Specifier): Promise<Module>;
  /** Keeps a secret that is not in the entry out of errors. */
  conceal(secret: string): void;
  /**
   * Calls `work` with the entry's `api_key`. For `keycloak:NAME` that is a current token, and a call that is refused
   * with 401 is made once more with a new one.
   */
  withKey<Result>(call: ModelCall, work: (key: string | undefined) => Promise<Result>): Promise<Result>;
  progress(progress: Omit<DownloadProgress, "resource">): void;
}

export interface Provider<Instance, Schema extends z.ZodObject = z.ZodObject> {
  /** Fields that it does not list are warned about. */
  readonly schema: Schema;
  /** Called once, on first use. The instance is disposed of with the engine, if it is disposable. */
  create(entry: z.output<Schema>, site: Site): Instance | Promise<Instance>;
}

/** Providers by `api_type`. An entry that gives none gets the one under `""`. */
export type Providers<Instance> = Readonly<Record<string, Provider<Instance>>>;

export function provider<Instance, Schema extends z.ZodObject>(
  schema: Schema,
  create: Provider<Instance, Schema>["create"],
): Provider<Instance> {
  return { schema, create } as Provider<Instance>;
}

const spelled = (value: unknown): unknown =>
  typeof value === "string" && value.trim() !== "" && !Number.isNaN(Number(value)) ? Number(value) : value;

/** Schemas for fields. A `${VAR}` gives text, so numbers and flags may be spelled out. */
export const field = {
  text: z.union([z.string().trim().min(1), z.number().transform(String)], "Invalid input: expected text"),
  url: z.url({ protocol: /^https?$/, error: "Invalid input: expected an http or https URL" }),
  amount: z.preprocess(spelled, z.number().min(0)),
  count: z.preprocess(spelled, z.int().min(1)),
  flag: z.union([z.boolean(), z.stringbool()]),
  headers: z.record(z.string(), z.union([z.string(), z.number().transform(String)])),
};

/** The fields that every entry may have, and that are dealt with outside its provider. */
export const COMMON = z.object({
  api_type: z.string().optional(),
  api_key: z.union([z.string().trim(), z.number().transform(String)], "Invalid input: expected text").optional(),
  proxy: field.url.optional(),
  timeout_ms: field.count.pipe(z.number().max(2 ** 31 - 1)).optional(),
  breaker: z
    .union([z.literal(false), z.strictObject({ failures: field.count.optional(), reset_ms: field.count.optional() })])
    .optional(),
  cost_per_input_token: field.amount.optional(),
  cost_per_output_token: field.amount.optional(),
  cost_per_cached_token: field.amount.optional(),
  cost_per_cache_write_token: field.amount.optional(),
});

export type Common = z.output<typeof COMMON>;
