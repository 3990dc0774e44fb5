/** Downloads a URL within a time and a size, asking the server whether a cached copy still holds. */
import { messageOf } from "../../support/errors.js";
import { gather, sha256 } from "./bytes.js";
import { type Cached, cacheEntry } from "./cache.js";
import type { Limits } from "./options.js";
import { Refusal, tooLarge } from "./problem.js";
import type { Body } from "./read.js";

function refusalFor(status: number): Refusal {
  const message = `The server answered with status ${status}.`;
  if (status === 404 || status === 410) return new Refusal("missing", message);
  return new Refusal(status >= 500 || status === 408 || status === 429 ? "unavailable" : "denied", message);
}

/** `fetch` refuses a URL with a password, so it moves to a header, which a redirect to another origin drops. */
function takeCredentials(url: URL): Record<string, string> {
  if (url.username === "" && url.password === "") return {};
  const pair = `${url.username}:${url.password}`;
  url.username = url.password = "";
  const octets = pair.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return { authorization: `Basic ${btoa(octets)}` };
}

function conditionOf(cached: Cached | undefined): Record<string, string> {
  if (cached?.etag !== undefined) return { "if-none-match": cached.etag };
  return cached?.lastModified === undefined ? {} : { "if-modified-since": cached.lastModified };
}

async function request(
  url: URL,
  init: { headers: Record<string, string>; signal: AbortSignal },
  cached: Cached | undefined,
  maxBytes: number,
): Promise<Cached> {
  const response = await fetch(url, { ...init, headers: { ...init.headers, ...conditionOf(cached) } });
  // It is hashed because a redirect's query can hold a secret.
  const target = await sha256(new TextEncoder().encode(response.url));
  if (response.status === 304 && cached !== undefined) {
    // If a redirect now leads elsewhere, "not modified" was said of another file.
    return target === cached.target ? cached : request(url, init, undefined, maxBytes);
  }
  const header = (name: string): string | undefined => response.headers.get(name) ?? undefined;
  if (!response.ok || Number(header("content-length")) > maxBytes) {
    await response.body?.cancel();
    throw response.ok ? tooLarge("It is", "maxBytes", maxBytes) : refusalFor(response.status);
  }
  // `fetch` has undone any content encoding, so these are the real bytes.
  const bytes = response.body === null ? new Uint8Array() : await gather(response.body, maxBytes);
  if (bytes === undefined) throw tooLarge("It is", "maxBytes", maxBytes);
  const body = { bytes, target, contentType: header("content-type") };
  if (/\bno-store\b/i.test(header("cache-control") ?? "")) return body;
  return { ...body, etag: header("etag"), lastModified: header("last-modified") };
}

export async function download(
  location: string,
  { maxBytes, timeoutMs }: Limits,
  cacheDir: string | undefined,
  signal: AbortSignal | undefined,
): Promise<Body> {
  if (!/^https?:/i.test(location) || !URL.canParse(location)) {
    throw new Refusal("unsupported", "It is not a valid http, https or file URL.");
  }
  const url = new URL(location);
  url.hash = "";
  const headers = takeCredentials(url);
  const entry = cacheDir === undefined ? undefined : await cacheEntry(cacheDir, url.href);
  const cached = await entry?.read();

  signal?.throwIfAborted();
  const controller = new AbortController();
  const stop = (): void => controller.abort();
  const timer = setTimeout(stop, timeoutMs);
  signal?.addEventListener("abort", stop);
  let fresh: Cached;
  try {
    fresh = await request(url, { headers, signal: controller.signal }, cached, maxBytes);
  } catch (error) {
    signal?.throwIfAborted();
    if (error instanceof Refusal) throw error;
    if (controller.signal.aborted) {
      throw new Refusal("timeout", `It did not arrive within ${timeoutMs} ms. Try again, or raise "timeoutMs".`);
    }
    throw new Refusal("unavailable", `The request failed (${messageOf((error as Error).cause ?? error)}).`, error);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", stop);
  }
  // A copy that the server cannot be asked about would never be used.
  if (fresh !== cached && (fresh.etag ?? fresh.lastModified) !== undefined) await entry?.write(fresh);
  return { bytes: fresh.bytes, contentType: fresh.contentType };
}
