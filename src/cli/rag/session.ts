/** What the retrieval commands share: the index, the models, an engine, and how a run ends. */
import { existsSync } from "node:fs";
import {
  bootstrap,
  createResources,
  type DownloadProgress,
  describeResource,
  type ResourceCategory,
  type Resources,
} from "../../ai/index.js";
import { createEngine, type Runnable } from "../../index.js";
import { sqliteVectorStore, type VectorStore } from "../../rag/index.js";
import { MillraceError } from "../../support/errors.js";
import { indexPeers } from "../../support/retrieval-peers.js";
import { UsageError } from "../exit.js";
import { onInterrupt } from "../interrupt.js";
import { warn } from "../output.js";
import { printable, StatusLine } from "../terminal.js";
import { hasPackages, LOCAL_MODEL_PACKAGES, packagesIn, requirePackages } from "./packages.js";

export interface IndexOptions {
  readonly db: string;
  readonly embedding?: string;
  readonly resources?: string;
  readonly json?: boolean;
}

const BUILT_IN = "built-in";
const LOCAL_MODEL = { embedding: { [BUILT_IN]: { api_type: "onnx", model: "Xenova/all-MiniLM-L6-v2" } } };
/** What the command line or the resource file must change to mend. */
const USAGE_CODES = ["INDEX_MISMATCH", "INVALID_INPUT", "INVALID_RESOURCE", "UNKNOWN_RESOURCE", "UNSET_VARIABLE"];

/** The error without the name of the node, which means nothing to someone who did not write the graph. */
function plain(error: unknown): unknown {
  if (!(error instanceof Error) || !("code" in error)) return error;
  const inner = error instanceof MillraceError && error.code === "OP_FAILED" ? error.cause : error;
  const { code = error.code } = (inner ?? {}) as { code?: unknown };
  const message = error.message.replace(/^Node "[^"]*" failed( at item [\d.]+)?: /, "");
  if (USAGE_CODES.includes(code as string)) return new UsageError(`${code}: ${message}`);
  return new MillraceError(code as MillraceError["code"], message);
}

export class Session {
  readonly store: VectorStore;
  readonly status = new StatusLine(true);
  readonly #options: IndexOptions;
  readonly #packages: string[] = [];
  readonly #builtIn: Resources;
  #configured: Resources | undefined;

  constructor(options: IndexOptions, create: boolean) {
    this.#options = options;
    this.store = sqliteVectorStore(options.db, { create });
    this.#builtIn = createResources(LOCAL_MODEL, { onProgress: (progress) => this.#showDownload(progress) });
  }

  #showDownload({ file, loadedBytes: loaded, totalBytes: total }: DownloadProgress): void {
    const label = `Downloading ${printable(file)}, in kB`;
    if (total) this.status.bar(label, Math.ceil(Math.min(loaded, total) / 1000), Math.ceil(total / 1000));
    else this.status.show(`${label}: ${Math.ceil(loaded / 1000)}`);
  }

  /** The resource file is read only when something in it is wanted. */
  async configured(): Promise<Resources> {
    this.#configured ??= await bootstrap({
      file: this.#options.resources,
      onProgress: (progress) => this.#showDownload(progress),
      // The others concern a resource that is missing or unusable, which is an error if it is used.
      onWarning: (message, code) => code === "UNKNOWN_FIELD" && warn(message),
    });
    return this.#configured;
  }

  /** Checks that there is such a resource, and notes the packages that it needs. */
  async use(category: ResourceCategory, name: string): Promise<string> {
    const resources = await this.configured();
    if (Object.keys(resources).length === 0) {
      const file = this.#options.resources ?? "resources.yaml";
      throw new UsageError(`There is no ${category} resource "${name}": ${file} is missing or empty.`);
    }
    try {
      const { isLocal } = await describeResource(resources, category, name);
      if (isLocal) this.#packages.push(...LOCAL_MODEL_PACKAGES);
    } catch (error) {
      const packages = (error as { code?: string }).code === "MISSING_PACKAGE" ? packagesIn(error as Error) : [];
      if (packages.length === 0 || hasPackages(packages)) throw error;
      this.#packages.push(...packages);
    }
    return name;
  }

  /** The resource that the index was last filled by, unless the built-in model gives the same vectors. */
  async #recorded(): Promise<string | undefined> {
    if (!existsSync(this.#options.db) || !hasPackages(await indexPeers())) return undefined;
    const { embedding: name, model } = await this.store.info();
    if (name === undefined || name === BUILT_IN) return undefined;
    if ((await this.configured())[`embedding:${name.replace(/^embedding:/, "")}`] !== undefined) return name;
    if ((await describeResource(this.#builtIn, "embedding", BUILT_IN)).model === model) return undefined;
    throw new UsageError(
      `${this.#options.db} was made with the embedding resource "${name}" (${model}), which is not configured here. ` +
        "Name its file with --resources, or the same model with --embedding.",
    );
  }

  async useEmbedding(): Promise<string> {
    const name = this.#options.embedding ?? (await this.#recorded()) ?? BUILT_IN;
    if (name !== BUILT_IN) return this.use("embedding", name);
    this.#packages.push(...LOCAL_MODEL_PACKAGES);
    return name;
  }

  async requirePackages(command: string, others: readonly string[] = []): Promise<void> {
    requirePackages(`millrace ${command}`, [...(await indexPeers()), ...this.#packages, ...others]);
  }

  /** Gives undefined after Ctrl-C. */
  async run<Input, Output>(
    graph: Runnable<Input, Output, false>,
    input: Input,
    onEvent?: (data: unknown) => void,
  ): Promise<Output | undefined> {
    const engine = createEngine({ resources: { ...this.#configured, ...this.#builtIn } });
    try {
      const run = engine.start(graph as Runnable<unknown, Output, false>, input, { signal: onInterrupt() });
      for await (const event of run.events({ kinds: ["custom"] })) if (event.type === "custom") onEvent?.(event.data);
      const outcome = await run.outcome;
      if (outcome.status === "failed") throw outcome.error;
      return outcome.status === "done" ? outcome.output : undefined;
    } finally {
      this.status.clear();
      await engine.close();
    }
  }
}

export async function withSession(
  options: IndexOptions,
  create: boolean,
  work: (session: Session) => Promise<number>,
): Promise<number> {
  const session = new Session(options, create);
  try {
    return await work(session);
  } catch (error) {
    throw plain(error);
  } finally {
    await session.store.close();
  }
}
