/** Finds a resource among an engine's, be it an entry of a document or an object that the user made. */
import { quoted, shorten } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import { isPlain } from "../../support/values.js";
import { lasting } from "../models/error.js";
import type { Hub } from "./hub.js";
import type { Instances, ResourceCategory } from "./provider.js";
import { Resource } from "./resource.js";

/** What `createEngine({ resources })` takes. Spread it to add resources of your own. */
export type Resources = Readonly<Record<string, unknown>>;

/** The resources of one document. An engine that is given them, even by a spread, closes them with itself. */
export type ResourceSet = Resources &
  AsyncDisposable & {
    /** Ends their connections and local models. A later call makes them afresh. */
    close(): Promise<void>;
  };

const METHODS: Record<ResourceCategory, string> = {
  llm: "chat",
  embedding: "embed",
  reranking: "rerank",
  onnx: "run",
  keycloak: "token",
};

/** Marks where a set came from, even one with no entries. A spread copies it. */
const HUB = Symbol("millrace.resources");

/** Stands for an entry. Printing it shows the key alone. */
class Handle {
  readonly key: string;
  readonly #hub: Hub;

  constructor(hub: Hub, key: string) {
    this.key = key;
    this.#hub = hub;
  }

  open(): Promise<Resource<object>> {
    return this.#hub.open(this.key);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#hub.close();
  }
}

/** A spread must copy only the entries, so `close` is not enumerable. */
export function closable(resources: Resources, close: () => Promise<void>): ResourceSet {
  return Object.defineProperties(resources, {
    close: { value: close },
    [Symbol.asyncDispose]: { value: close },
  }) as ResourceSet;
}

export function resourcesOf(hub: Hub): ResourceSet {
  const handles = hub.keys.filter((key) => key.includes(":")).map((key) => [key, new Handle(hub, key)]);
  return closable({ ...Object.fromEntries(handles), [HUB]: hub.origin.file }, () => hub.close());
}

function missing(resources: Resources, category: ResourceCategory, key: string): Error {
  const known = Object.keys(resources).filter((name) => name.includes(":"));
  if (known.length === 0 && !(HUB in resources)) {
    if (resources instanceof Promise) {
      return lasting("NO_RESOURCES", `"${key}" is needed, but the engine's resources are a promise. Await it first.`);
    }
    const fix = isPlain(resources[category])
      ? "Its resources look like a resource document, so pass them through createResources() first."
      : "Describe it in resources.yaml. A program loads that with createEngine({ resources: await bootstrap() }), and " +
        "the command line reads it from the working folder, or from --resources FILE.";
    return lasting("NO_RESOURCES", `"${key}" is needed, but the engine has no model resources. ${fix}`);
  }
  const file = (resources as { [HUB]?: string })[HUB];
  const where = file ?? "the resources, which were given in memory and have no file";
  const list = known.length === 0 ? "There are none." : `There are ${quoted(known.slice(0, 50).map(shorten))}.`;
  return lasting("UNKNOWN_RESOURCE", `There is no "${key}" in ${where}. ${list}`);
}

const ownResources = new WeakMap<object, Map<string, Resource<object>>>();

/** `name` may be written with its category or without. Throws if there is no such resource. */
export function keyIn(resources: Resources, category: ResourceCategory, name: string): string {
  const key = name.startsWith(`${category}:`) ? name : `${category}:${name}`;
  if (resources[key] === undefined) throw missing(resources, category, key);
  return key;
}

export async function findResource<C extends ResourceCategory>(
  resources: Resources,
  category: C,
  name: string,
): Promise<Resource<Instances[C]>> {
  const key = keyIn(resources, category, name);
  const found = resources[key];
  if (found instanceof Handle) return found.open() as Promise<Resource<Instances[C]>>;
  if (typeof (found as Record<string, unknown> | null)?.[METHODS[category]] !== "function") {
    const fix = "If it is an entry of a resource document, pass the document through createResources() first.";
    throw lasting("INVALID_RESOURCE", `The resource "${key}" has no method ${METHODS[category]}(). ${fix}`);
  }
  const byKey = obtain(ownResources, found as object, () => new Map());
  return obtain(byKey, key, () => new Resource(key, found as object)) as Resource<Instances[C]>;
}

/** Whether an entry's model runs on this machine. */
export const isLocal = ({ api_type }: Resource<object>["common"]): boolean => api_type === "onnx" || api_type === "hf";
