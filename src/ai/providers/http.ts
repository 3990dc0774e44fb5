/** HTTP for the embedding and reranking providers. */
import { unfit } from "../models/error.js";
import type { ModelCall } from "../models/types.js";
import type { Site } from "../resources/provider.js";
import { bodyOf, serviceError } from "./service-errors.js";

/** Operonx's `base_url` is the whole endpoint, and others' is its root. This takes either, and keeps its query. */
export function endpoint(base: string, route: string): URL {
  const url = new URL(base);
  const path = url.pathname.replace(/\/+$/, "");
  url.pathname = path.endsWith(route) ? path : path + route;
  return url;
}

/** Services refuse a text that is empty or has half of a surrogate pair, and with it the whole batch. */
export const sendable = (text: string): string => text.replace(/\p{Surrogate}/gu, "\ufffd") || " ";

/** Splits texts into requests whose sizes are within `limit`. A text that is over it by itself goes alone. */
export function* requestsOf(
  texts: readonly string[],
  limit: number,
  sizeOf: (text: string) => number,
): Generator<string[]> {
  let request: string[] = [];
  let total = 0;
  for (const text of texts.map(sendable)) {
    const size = sizeOf(text);
    if (total + size > limit && request.length > 0) {
      yield request;
      [request, total] = [[], 0];
    }
    request.push(text);
    total += size;
  }
  yield request;
}

/**
 * Gives `work` a fetch that the call's signal stops, that follows no redirect, and that throws for an error status.
 * Several SDKs lose the status or `Retry-After`, or retry by themselves, so it is this error that is thrown and not theirs.
 */
export async function withFetch<Result>(
  site: Site,
  { signal }: ModelCall,
  work: (send: typeof fetch) => Promise<Result>,
): Promise<Result> {
  let failure: unknown;
  const send: typeof fetch = async (url, init) => {
    try {
      const response = await site.fetch(url, { ...init, signal, redirect: "manual" });
      if (response.ok) return response;
      throw serviceError(await bodyOf(response), response);
    } catch (error) {
      failure = error;
      throw new Error("The request failed");
    }
  };
  return work(send).catch((error) => Promise.reject(failure ?? error));
}

export function postJson(site: Site, call: ModelCall, url: URL, body: object): Promise<unknown> {
  return site.withKey(call, (key) =>
    withFetch(site, call, async (send) => {
      const headers = { "content-type": "application/json", ...(key && { authorization: `Bearer ${key}` }) };
      return (await send(url.href, { method: "POST", headers, body: JSON.stringify(body) })).json();
    }),
  );
}

/** Puts results back in the order of their inputs. Each input must have exactly one. */
export function byIndex<Item extends { readonly index?: number }>(
  items: readonly Item[] | undefined,
  count: number,
): Item[] {
  if (!Array.isArray(items)) throw unfit("Its answer has no list of results");
  if (items.length !== count) throw unfit(`It gave ${items.length} results for ${count} texts`);
  const ordered = new Array<Item>(count);
  for (const [at, item] of items.entries()) {
    const index = item?.index ?? at;
    if (!item || !Number.isInteger(index) || index < 0 || index >= count || ordered[index])
      throw unfit("Its results do not have one index for each text");
    ordered[index] = item;
  }
  return ordered;
}
