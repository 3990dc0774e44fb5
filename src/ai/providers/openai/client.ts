/** An SDK client that makes one attempt, and that knows only what its entry says. */
import type { OpenAI } from "openai";
import type { Call } from "../../models/types.js";
import type { Site } from "../../resources/provider.js";
import { serviceError } from "../service-errors.js";

export interface Endpoint {
  readonly url: string;
  /** Sends the key as `api-key`, as Azure wants, and not as a bearer token. */
  readonly usesKeyHeader?: boolean;
}

export interface Client {
  readonly sdk: OpenAI;
  headers(key: string | undefined): Record<string, string>;
  /** Resolves when the headers of a good response have come, so a renewed key never repeats any text. */
  post(path: string, body: object, call: Call): Promise<Response>;
}

/** The longest that a timer can wait. The resource has a time limit of its own. */
const NO_TIMEOUT = 2 ** 31 - 1;

export async function connect(site: Site, endpoint: Endpoint, own: Record<string, string>): Promise<Client> {
  const { OpenAI } = await site.load<typeof import("openai")>("openai");
  const url = new URL(endpoint.url);

  class Isolated extends OpenAI {
    constructor() {
      // Any of these that was left out would be read from an OPENAI_ variable, and sent to whatever server this is.
      super({
        baseURL: url.href.replace(/\/*([?#].*)?$/, ""),
        apiKey: "given with each request",
        adminAPIKey: null,
        organization: null,
        project: null,
        webhookSecret: null,
        logLevel: "off",
        defaultQuery: Object.fromEntries(url.searchParams),
        maxRetries: 0,
        timeout: NO_TIMEOUT,
        fetch: site.fetch,
        fetchOptions: { redirect: "manual" },
      });
      this.apiKey = null;
      // No option turns OPENAI_CUSTOM_HEADERS off. The null tells the SDK that a request may have no key.
      this._options.defaultHeaders = { authorization: null };
    }

    // The SDK's own drops the message of a body that is not in OpenAI's shape.
    protected override makeStatusError(status: number, body: object, text: string | undefined, headers: Headers) {
      return serviceError(body ?? text, { status, headers }) as InstanceType<typeof OpenAI.APIError>;
    }
  }

  const sdk = new Isolated();
  const lowered = Object.fromEntries(Object.entries(own).map(([name, value]) => [name.toLowerCase(), value]));
  const headers: Client["headers"] = (key) => {
    if (key === undefined) return lowered;
    return endpoint.usesKeyHeader ? { "api-key": key, ...lowered } : { authorization: `Bearer ${key}`, ...lowered };
  };
  return {
    sdk,
    headers,
    post: (path, body, call) =>
      site.withKey(call, (key) => sdk.post(path, { body, headers: headers(key), signal: call.signal }).asResponse()),
  };
}
