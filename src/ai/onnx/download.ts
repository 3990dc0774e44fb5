/** Fetches one file from a Hugging Face hub. It appears under its name only when it is whole. */
import { ModelError, retryAfterOf, unfit } from "../models/error.js";
import type { Site } from "../resources/provider.js";
import { node } from "./node.js";

const DEFAULT_STALL_SECONDS = 30;
const ABANDONED_AFTER_MS = 3_600_000;
const PARTIAL = ".partial";

/** Removes what killed downloads left. One that is under way has been written to lately. */
async function sweep(folder: string): Promise<void> {
  for (const name of await node.fs.readdir(folder)) {
    const path = node.path.join(folder, name);
    const found = name.endsWith(PARTIAL) && (await node.fs.stat(path).catch(() => undefined));
    if (found && Date.now() - found.mtimeMs > ABANDONED_AFTER_MS) await node.fs.rm(path, { force: true });
  }
}

export async function writeWhole(path: string, content: AsyncIterable<Uint8Array> | string): Promise<void> {
  const folder = node.path.dirname(path);
  const partial = `${path}.${crypto.randomUUID()}${PARTIAL}`;
  await node.fs.mkdir(folder, { recursive: true });
  await sweep(folder);
  try {
    const file = await node.fs.open(partial, "wx");
    try {
      await node.fs.writeFile(file, content);
      await file.sync();
    } finally {
      await file.close();
    }
    await node.fs.rename(partial, path);
  } finally {
    await node.fs.rm(partial, { force: true });
  }
}

export interface Download {
  readonly model: string;
  readonly revision: string;
  readonly file: string;
  readonly to: string;
}

/** The hub gives the seconds until its limit resets as `t` in a `RateLimit` header, which every answer has. */
function waitOf({ status, headers }: Response): number | undefined {
  const seconds = status === 429 ? /;\s*t=(\d+)/.exec(headers.get("ratelimit") ?? "")?.[1] : undefined;
  return retryAfterOf(headers) ?? (seconds === undefined ? undefined : 1000 * Number(seconds));
}

function adviceOn({ status, headers }: Response, revision: string): string {
  const code = headers.get("x-error-code");
  if (code === "RevisionNotFound") return `. It has no revision "${revision}"`;
  if (status === 429) return ". The hub limits requests, and allows more with HF_TOKEN";
  const isHidden = status === 401 || status === 403 || code === "RepoNotFound";
  return isHidden ? ". Check the name, and set HF_TOKEN if the model is private or gated" : "";
}

/** Gives false if the hub has no such file. */
export async function download(
  { model, revision, file, to }: Download,
  site: Site,
  signal: AbortSignal,
): Promise<boolean> {
  const hub = (site.variable("HF_ENDPOINT") || "https://huggingface.co").replace(/\/+$/, "");
  const url = [hub, model, "resolve", ...[revision, ...file.split("/")].map(encodeURIComponent)].join("/");
  const token = site.variable("HF_TOKEN")?.trim();
  if (token) site.conceal(token);
  const what = `The download of ${file} of "${model}"`;
  if (/^(1|on|yes|true)$/i.test(site.variable("HF_HUB_OFFLINE") ?? ""))
    throw unfit(`${file} of "${model}" is not in the cache, and HF_HUB_OFFLINE forbids a download`);
  const seconds = Math.min(Number(site.variable("HF_HUB_DOWNLOAD_TIMEOUT")) || DEFAULT_STALL_SECONDS, 86_400);
  const controller = new AbortController();
  const stop = (): void => controller.abort(signal.reason);
  signal.throwIfAborted();
  signal.addEventListener("abort", stop);
  const stall = setTimeout(() => controller.abort(new Error(`Nothing came for ${seconds} s`)), seconds * 1000);

  async function* bodyOf({ headers, body }: Response): AsyncGenerator<Uint8Array> {
    const isEncoded = (headers.get("content-encoding") ?? "identity") !== "identity";
    const total = Number(headers.get("x-linked-size") ?? (isEncoded ? 0 : headers.get("content-length"))) || undefined;
    let loaded = 0;
    site.progress({ file, loadedBytes: loaded, totalBytes: total });
    for await (const piece of (body ?? []) as AsyncIterable<Uint8Array>) {
      stall.refresh();
      loaded += piece.length;
      site.progress({ file, loadedBytes: loaded, totalBytes: total });
      yield piece;
    }
    if (loaded === 0 || loaded !== (total ?? loaded))
      throw new Error(`It ended after ${loaded} of ${total ?? "its"} bytes`);
  }

  try {
    const headers = { "accept-encoding": "identity", ...(token && { authorization: `Bearer ${token}` }) };
    const response = await site.fetch(url, { headers, signal: controller.signal });
    const { status } = response;
    if (status !== 200) {
      const advice = adviceOn(response, revision);
      // A 404 that has a cause of its own is about more than this file.
      if (status === 404 && advice === "") return false;
      throw new ModelError(`${what} was refused${advice}`, { status, retryAfterMs: waitOf(response) });
    }
    if (response.headers.get("content-type")?.startsWith("text/html")) throw new Error("A web page came in its place");
    await writeWhole(to, bodyOf(response));
    return true;
  } catch (cause) {
    throw cause instanceof ModelError ? cause : new Error(`${what} failed`, { cause });
  } finally {
    clearTimeout(stall);
    signal.removeEventListener("abort", stop);
    controller.abort();
  }
}
