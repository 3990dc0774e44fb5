/** Errors for what a service says has gone wrong, in the shapes that are common. */
import { type Fields, isPlain } from "../../support/values.js";
import { retryAfterOf } from "../models/error.js";

export function unfinished(): Error {
  return new Error("Its response ended before the answer was finished");
}

export function garbled(reason: string): Error {
  return new Error(`The model wrote something that the service could not read (${reason})`);
}

function wordsOf(error: unknown): string {
  if (!isPlain(error)) return typeof error === "string" ? error : (JSON.stringify(error) ?? "");
  const inner = error.error_description || (isPlain(error.error) ? error.error : error.message || error.error);
  return inner || error.detail ? wordsOf(inner || error.detail) : JSON.stringify(error);
}

const REDIRECTED = "It redirects elsewhere, and a key is never sent on. Put the final URL in the entry";

const isRedirect = (status: number | undefined): boolean => status !== undefined && status >= 300 && status < 400;

const LASTING = /^(invalid_|insufficient_quota|context_length_exceeded|content_filter|image_)/;

/** Undefined leaves it to the status. An empty account is a 429, and a WebSocket that has grown old is a 400. */
function isRetryable({ code, type }: Fields, status: number | undefined): boolean | undefined {
  if (code === "websocket_connection_limit_reached") return true;
  if (code === "insufficient_quota") return false;
  return status === undefined && (LASTING.test(String(code)) || LASTING.test(String(type))) ? false : undefined;
}

/** Google sends no `Retry-After`. Its wait, such as "2.5s", is in the error's `RetryInfo`. */
export function retryDelayOf({ details }: Fields): number | undefined {
  const delay = Array.isArray(details) && details.find((detail) => detail?.retryDelay)?.retryDelay;
  return typeof delay === "string" ? retryAfterOf({ "retry-after": delay.replace(/s$/, "") }) : undefined;
}

/** `body` is a response's, or an event within a stream, which may name a status of its own. */
export function serviceError(body: unknown, response?: { status: number; headers: unknown }): Error {
  const outer = isPlain(body) ? body : {};
  const inner = isPlain(outer.error) ? outer.error : outer;
  const named = [outer.status, inner.code, inner.status_code].find((code) => /^[45]\d\d$/.test(String(code)));
  const status = response?.status ?? (named === undefined ? undefined : Number(named));
  const message = isRedirect(status) ? REDIRECTED : wordsOf(body) || "It gave no reason";
  const headers = response?.headers ?? outer.headers;
  return Object.assign(new Error(message), {
    status,
    headers,
    retryable: isRetryable(inner, status),
    retryAfterMs: retryDelayOf(inner),
  });
}

/** A response's body as JSON, or else as text. */
export async function bodyOf(response: Response): Promise<unknown> {
  const text = await response.text();
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
