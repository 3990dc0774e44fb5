/** `ModelError`, and how whatever an SDK throws becomes one. */
import { MillraceError, messageOf } from "../../support/errors.js";

/** What a `ModelError` knows besides its message. Without `retryable`, the status decides. */
export interface ModelErrorOptions {
  readonly resource?: string;
  readonly status?: number;
  readonly retryable?: boolean;
  readonly retryAfterMs?: number;
}

/** A failed call to a model. It never has the SDK's error as its cause, since those hold the request and its key. */
export class ModelError extends MillraceError {
  /** Its key, such as `"llm:main"`. */
  readonly resource?: string;
  /** The HTTP status, if there was one. */
  readonly status?: number;
  readonly retryable: boolean;
  readonly retryAfterMs?: number;

  constructor(message: string, details: ModelErrorOptions = {}) {
    super("MODEL_FAILED", message);
    Object.assign(this, details);
    this.retryable = details.retryable ?? isPassing(details.status);
  }
}

/** Makes an error that no retry would mend. */
export function lasting(...args: ConstructorParameters<typeof MillraceError>): MillraceError {
  return Object.assign(new MillraceError(...args), { retryable: false });
}

/** A provider's failure that no retry would mend, such as a request that it cannot send or an answer of the wrong shape. */
export function unfit(message: string): ModelError {
  return new ModelError(message, { retryable: false });
}

function isPassing(status: number | undefined): boolean {
  return status === undefined || status === 408 || status === 409 || status === 429 || status >= 500;
}

type HeaderList = Pick<Headers, "get"> | Readonly<Record<string, string | undefined>>;

function headerOf(headers: HeaderList | undefined, name: string): string | null | undefined {
  return typeof headers?.get === "function" ? headers.get(name) : (headers as Record<string, string>)?.[name];
}

/** OpenAI and Anthropic may say whether to try again, and their own SDKs obey that over the status. */
function adviceOf(headers: HeaderList | undefined): boolean | undefined {
  const advice = headerOf(headers, "x-should-retry");
  return advice === "true" || advice === "false" ? advice === "true" : undefined;
}

/** The wait that a response asks for, in seconds, milliseconds or as a date. */
export function retryAfterOf(headers: HeaderList | undefined): number | undefined {
  const exact = Number(headerOf(headers, "retry-after-ms") || Number.NaN);
  const text = headerOf(headers, "retry-after")?.trim() || "never";
  const wait = exact >= 0 ? exact : Number.isNaN(Number(text)) ? Date.parse(text) - Date.now() : 1000 * Number(text);
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}

/** "fetch failed" says nothing without the causes under it. */
function explain(thrown: unknown): string {
  const parts = [messageOf(thrown)];
  let cause = thrown as { cause?: unknown; message?: unknown; code?: unknown } | null | undefined;
  for (let depth = 0; depth < 4 && cause?.cause; depth++) {
    cause = cause.cause as typeof cause;
    const text = cause.message || cause.code;
    if (typeof text === "string" && !parts.some((part) => part.includes(text))) parts.push(text);
  }
  return parts.map((part) => part.replace(/\.$/, "")).join(": ");
}

const LONGEST_MESSAGE = 1000;
const NOT_FOUND_ADVICE = " Check its model and its URL. An OpenAI-compatible server's base_url usually ends in /v1.";

export function toModelError(thrown: unknown, resource: string, redact: (text: string) => string): ModelError {
  const given = Object(thrown) as ModelErrorOptions & { headers?: HeaderList };
  const status = typeof given.status === "number" ? given.status : undefined;
  const text = redact(explain(thrown));
  const shown = text.length > LONGEST_MESSAGE ? `${text.slice(0, LONGEST_MESSAGE)}..` : text;
  const how = status === undefined || shown.startsWith(String(status)) ? "" : ` with status ${status}`;
  return new ModelError(`"${resource}" failed${how}: ${shown}.${status === 404 ? NOT_FOUND_ADVICE : ""}`, {
    resource,
    status,
    retryable: typeof given.retryable === "boolean" ? given.retryable : adviceOf(given.headers),
    retryAfterMs: given.retryAfterMs ?? retryAfterOf(given.headers),
  });
}
