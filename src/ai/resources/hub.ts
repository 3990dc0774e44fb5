/** A set of resources from one document. Each is checked and made when it is first used, and then kept. */
import { MillraceError, messageOf, quoted } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import { lasting } from "../models/error.js";
import { type Checked, check, flatten, providersFor } from "./entries.js";
import type { DownloadProgress } from "./provider.js";
import { Resource } from "./resource.js";
import { Secrets } from "./secrets.js";
import { openSite } from "./site.js";
import { substitute } from "./variables.js";

/** The kinds of thing in a resource document that will fail or be ignored. */
export type ResourceWarningCode = "NO_RESOURCE_FILE" | "UNSET_VARIABLE" | "INVALID_RESOURCE" | "UNKNOWN_FIELD";

/** Options of `createResources` and `loadResources`. */
export interface ResourceOptions {
  /** Where `${VAR}` is looked up. By default the process's environment. */
  readonly env?: Readonly<Record<string, unknown>>;
  /** SDKs by name, for a bundle that cannot import them later: `{ openai: await import("openai") }`. */
  readonly packages?: Readonly<Record<string, unknown>>;
  /** By default warnings go to the console. */
  readonly onWarning?: (message: string, code: ResourceWarningCode) => void;
  /** Told how the download of a local model is going. */
  readonly onProgress?: (progress: DownloadProgress) => void;
}

/** Where the entries came from. */
export interface Origin {
  readonly file?: string;
  readonly directory?: string;
  /** The `.env` files that were looked for. */
  readonly envFiles?: readonly string[];
}

export function warn({ onWarning }: ResourceOptions, code: ResourceWarningCode, message: string): void {
  if (onWarning) onWarning(message, code);
  else console.warn(`millrace: ${message}`);
}

export class Hub {
  /** Names the origin in a message. */
  readonly label: string;
  readonly origin: Origin;
  readonly secrets = new Secrets();
  readonly #options: ResourceOptions;
  readonly #entries: ReadonlyMap<string, unknown>;
  readonly #opened = new Map<string, Promise<Resource<object>>>();
  readonly #closers = new Set<() => unknown>();

  constructor(document: unknown, origin: Origin, options: ResourceOptions) {
    this.label = origin.file ?? "the resources given as an object";
    this.origin = origin;
    this.#options = options;
    this.#entries = flatten(document, this.label);
  }

  get options(): ResourceOptions {
    return this.#options;
  }

  get keys(): string[] {
    return [...this.#entries.keys()];
  }

  readonly variable = (name: string): string | undefined => {
    const value = (this.#options.env ?? globalThis.process?.env)?.[name];
    return typeof value === "string" ? value : typeof value === "number" ? String(value) : undefined;
  };

  /** Warns of what would fail if it were used now. One bad entry does not stop the others. */
  survey(): void {
    const users = new Map<string, Set<string>>();
    for (const [key, given] of this.#entries) {
      const { value, unset } = substitute(given, this.variable);
      for (const { name } of unset) obtain(users, name, () => new Set()).add(key);
      const providers = providersFor(key);
      if (providers === undefined || unset.length > 0) continue;
      const checked = check(providers, value);
      if (typeof checked === "string") warn(this.#options, "INVALID_RESOURCE", this.#invalid(key, checked));
      else if (checked.unknownFields.length > 0) {
        const message = `"${key}" in ${this.label} has fields that are ignored: ${quoted(checked.unknownFields)}.`;
        warn(this.#options, "UNKNOWN_FIELD", message);
      }
    }
    if (users.size === 0) return;
    const list = Array.from(users, ([name, keys]) => `${name} (used by ${quoted(keys)})`).join(", ");
    const message = `Variables in ${this.label} are not set: ${list}. Set them before those resources are used.`;
    warn(this.#options, "UNSET_VARIABLE", message);
  }

  #invalid(key: string, problem: string): string {
    return this.secrets.redact(`The resource "${key}" in ${this.label} is not valid. ${problem}`);
  }

  #check(key: string): Checked {
    const { value, unset, used } = substitute(this.#entries.get(key), this.variable);
    if (unset.length > 0) {
      const list = unset.map(({ name, field }) => `${name} (in ${field})`).join(", ");
      const { envFiles } = this.origin;
      const where = envFiles?.length ? ` or in ${envFiles.join(" or ")}` : "";
      const fix = this.#options.env ? "Add them to the env option" : `Set them in the environment${where}`;
      const message = `"${key}" in ${this.label} needs variables that are not set: ${list}. ${fix}.`;
      throw lasting("UNSET_VARIABLE", message);
    }
    this.secrets.addFrom([value, Object.fromEntries(used)]);
    const checked = check(providersFor(key)!, value);
    if (typeof checked === "string") throw lasting("INVALID_RESOURCE", this.#invalid(key, checked));
    return checked;
  }

  async #make(key: string): Promise<Resource<object>> {
    const { provider, entry, common } = this.#check(key);
    try {
      const instance = await provider.create(entry, await openSite(this, key, common));
      const { [Symbol.asyncDispose]: later, [Symbol.dispose]: now } = instance as Partial<AsyncDisposable & Disposable>;
      this.onClose(() => (later ?? now)?.call(instance));
      return new Resource(key, instance, common, this.secrets.redact, entry.model);
    } catch (error) {
      const isMissing = error instanceof MillraceError && error.code === "MISSING_PACKAGE";
      if (isMissing) throw Object.assign(error, { retryable: false });
      const message = `The resource "${key}" in ${this.label} could not be set up: ${messageOf(error)}`;
      throw lasting("RESOURCE_FAILED", this.secrets.redact(message));
    }
  }

  /** A failure is not kept, so that setting a variable or installing a package mends it. */
  open(key: string): Promise<Resource<object>> {
    return obtain(this.#opened, key, () => {
      const opening = this.#make(key);
      opening.catch(() => this.#opened.get(key) === opening && this.#opened.delete(key));
      return opening;
    });
  }

  onClose(close: () => unknown): void {
    this.#closers.add(close);
  }

  /** Frees what has been made. Another engine may go on using the set, and makes them afresh. */
  async close(): Promise<void> {
    const opening = [...this.#opened.values()];
    this.#opened.clear();
    await Promise.allSettled(opening);
    const closers = [...this.#closers];
    this.#closers.clear();
    await Promise.all(closers.map((close) => close()));
  }
}
