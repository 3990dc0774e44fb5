/**
 * A `fetch` for calls to models. In Node, most of the cost of a small request is in `fetch`'s own objects and web
 * streams, so a plain POST goes straight to the dispatcher that `fetch` would use. Connections, TLS and any proxy
 * set with `setGlobalDispatcher` are therefore the same. Every other request, and every other runtime, uses `fetch`.
 */
import { obtain } from "../../support/maps.js";
import { isPlain } from "../../support/values.js";
import { Inflow, responseClass } from "./direct-response.js";

/** The first version of undici's dispatcher interface, which later versions keep under the same key. */
interface Dispatcher {
  dispatch(request: object, handler: Exchange): boolean;
}

const DISPATCHER = Symbol.for("undici.globalDispatcher.1");
const KNOWN_OPTIONS = new Set(["method", "headers", "body", "signal", "redirect"]);
const WITHOUT_BODY = new Set([204, 205, 304]);
/** It does not ask for "deflate", which servers send in two different forms. */
const DEFAULT_HEADERS = { accept: "*/*", "accept-encoding": "gzip", "user-agent": "node" };

/** Node and Bun give up after five silent minutes, which would cut a resource's own `timeout_ms` short. */
export const NO_TIME_LIMITS = { headersTimeout: 0, bodyTimeout: 0 };

/** Whatever has wrapped `fetch` may add to the headers, so it is not given frozen ones. */
const usualFetch: typeof fetch = (address, given) => {
  const init =
    given?.headers && Object.isFrozen(given.headers) ? { ...given, headers: new Headers(given.headers) } : given;
  return fetch(address, "Bun" in globalThis ? ({ ...init, timeout: false } as RequestInit) : init);
};

let DirectResponse: ReturnType<typeof responseClass> | undefined;
let lastFetch: unknown;
let isNodesOwn = false;

/** Undefined if `fetch` is not Node's own: a mock or a tracer that has replaced it must see every request. */
function dispatcher(): Dispatcher | undefined {
  if (lastFetch !== fetch) {
    lastFetch = fetch;
    isNodesOwn = String(fetch).includes("internal/deps/undici");
  }
  if (!isNodesOwn) return undefined;
  DirectResponse ??= responseClass();
  return (globalThis as { [DISPATCHER]?: Dispatcher })[DISPATCHER];
}

class Exchange {
  readonly #url: string;
  readonly #signal: AbortSignal | null | undefined;
  readonly #resolve: (response: Response) => void;
  readonly #reject: (error: unknown) => void;
  #inflow: Inflow | undefined;
  #abort: ((reason: unknown) => void) | undefined;
  #isOver = false;

  constructor(
    url: string,
    signal: RequestInit["signal"],
    resolve: (response: Response) => void,
    reject: (error: unknown) => void,
  ) {
    this.#url = url;
    this.#signal = signal;
    this.#resolve = resolve;
    this.#reject = reject;
    signal?.addEventListener("abort", this);
  }

  #end(failed: boolean, error?: unknown): void {
    this.#isOver = true;
    this.#signal?.removeEventListener("abort", this);
    this.#inflow?.end(failed, error);
    if (failed) this.#reject(error);
  }

  #stop(reason: unknown): void {
    this.#end(true, reason);
    this.#abort?.(new DOMException("The request was aborted.", "AbortError"));
  }

  handleEvent(): void {
    this.#stop(this.#signal!.reason);
  }

  onConnect(abort: (reason: unknown) => void): void {
    this.#abort = abort;
    if (this.#isOver) this.handleEvent();
  }

  onHeaders(status: number, raw: readonly Buffer[], resume: () => void, statusText: string): boolean {
    if (status < 200) return true;
    this.#inflow = WITHOUT_BODY.has(status) ? undefined : new Inflow(resume, (reason) => this.#stop(reason));
    const init = { status, statusText: /^[ -~]*$/.test(statusText) ? statusText : "" };
    const response = this.#inflow ? new DirectResponse!(this.#inflow, this.#url, init) : new Response(null, init);
    for (let at = 0; at < raw.length; at += 2)
      response.headers.append(raw[at]!.toString("latin1"), raw[at + 1]!.toString("latin1"));
    this.#resolve(response);
    return true;
  }

  onData(chunk: Uint8Array): boolean {
    return this.#inflow?.push(chunk) ?? true;
  }

  onComplete(): void {
    this.#end(false);
  }

  onError(cause: unknown): void {
    this.#end(true, new TypeError(this.#inflow ? "terminated" : "fetch failed", { cause }));
  }
}

/** A POST of text or bytes that follows no redirect, with nothing else asked for. */
function isPlainPost(init: RequestInit | undefined): init is RequestInit {
  if (init?.method !== "POST" || init.redirect !== "manual") return false;
  if (init.signal?.aborted || !(typeof init.body === "string" || init.body instanceof Uint8Array)) return false;
  return Object.keys(init).every((key) => KNOWN_OPTIONS.has(key) || init[key as keyof RequestInit] === undefined);
}

type HeaderFields = Record<string, string>;

function readHeaders(given: RequestInit["headers"]): HeaderFields {
  const headers: HeaderFields = { ...DEFAULT_HEADERS };
  for (const [name, value] of given instanceof Headers ? given : new Headers(given)) headers[name] = value;
  return headers;
}

const frozenHeaders = new WeakMap<object, HeaderFields>();

/** A client that sends the same headers with every request freezes them, and they are read once. An interceptor may change its copy. */
function headersOf(given: RequestInit["headers"]): HeaderFields {
  const isFixed = isPlain(given) && Object.isFrozen(given);
  return isFixed ? { ...obtain(frozenHeaders, given, () => readHeaders(given)) } : readHeaders(given);
}

export const directFetch: typeof fetch = (address, init) => {
  const direct = typeof address === "string" && isPlainPost(init) ? dispatcher() : undefined;
  if (direct === undefined) return usualFetch(address, init);
  return new Promise((resolve, reject) => {
    const url = new URL(address as string);
    const { body, signal } = init!;
    const headers = headersOf(init!.headers);
    const isUsual =
      headers["content-type"] && !headers.host && headers["accept-encoding"] === DEFAULT_HEADERS["accept-encoding"];
    if (!isUsual || url.username || url.password || !/^https?:$/.test(url.protocol))
      return resolve(usualFetch(address, init));
    const request = {
      origin: url.origin,
      path: url.pathname + url.search,
      method: "POST",
      headers,
      body,
      maxRedirections: 0,
      ...NO_TIME_LIMITS,
    };
    direct.dispatch(request, new Exchange(url.href, signal, resolve, reject));
  });
};
