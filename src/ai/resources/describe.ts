/** What a program may know about a resource before it uses it. */
import type { Embedder } from "../models/types.js";
import { findResource, isLocal, type Resources } from "./lookup.js";
import type { ResourceCategory } from "./provider.js";

/** The facts about a resource that are no secret. */
export interface ResourceInfo {
  /** Its category and name, such as `"embedding:local"`. */
  readonly key: string;
  /** For an embedder, the `model` that `embed` gives with its vectors. For others, the entry's `model`, if any. */
  readonly model: string | undefined;
  /** Whether the model runs on this machine, and so needs `onnxruntime-node`. */
  readonly isLocal: boolean;
  /** The most texts that an embedder takes in one call, if it has a limit. */
  readonly batchSize: number | undefined;
}

/**
 * Sets a resource up, as its first use would, and describes it. It fails as that use would, but calls no model.
 * @example
 * const { model, batchSize } = await describeResource(ctx.resources, "embedding", "local");
 */
export function describeResource(
  resources: Resources,
  category: "embedding",
  name: string,
): Promise<ResourceInfo & { readonly model: string }>;
export function describeResource(resources: Resources, category: ResourceCategory, name: string): Promise<ResourceInfo>;
export async function describeResource(
  resources: Resources,
  category: ResourceCategory,
  name: string,
): Promise<ResourceInfo> {
  const { key, instance, common, modelName } = await findResource(resources, category, name);
  const embedder = category === "embedding" ? (instance as Embedder) : undefined;
  return { key, model: embedder?.model ?? modelName, isLocal: isLocal(common), batchSize: embedder?.batchSize };
}
