/** An SDK client that makes one attempt, and that knows only what its entry says. */
import type { OpenAI } from "openai";
import type { ModelCall } from "../../models/types.js";
import type { Site } from "../../resources/provider.js";
import { serviceError } from "../service-errors.js";
import { lowerCased } from "../wire.js";

export interface Endpoint {
  readonly url: string;
  /** Sends the key as `api-key`, as Azure wants, and not as a bearer token. */
  readonly usesKeyHeader?: boolean;
}

export interface Client {
  readonly sdk: OpenAI;
  headers(key: string | undefined): Record<string, string>;
  /** Resolves when the headers of a good response have come, so a renewed key never repeats any text. */
  post(path: string, body: object, call: ModelCall): Promise<Response>;
}

type Options = Parameters<OpenAI["buildRequest"]>[0];
type Built = Awaited<ReturnType<OpenAI["buildRequest"]>>;

/** The longest that a timer can wait. The resource has a time limit of its own. */
const NO_TIMEOUT = 2 ** 31 - 1;

export async function connect(site: Site, endpoint: Endpoint, own: Record<string, string>): Promise<Client> {
  const { OpenAI } = await site.load<typeof import("openai")>("openai");
  const url = new URL(endpoint.url);

  class Isolated extends OpenAI {
    /** The last request built. Its URL and headers serve until the path or the key changes. */
    #last: { readonly options: Options; readonly built: Built } | undefined;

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

    // Building these afresh, with four `Headers`, was a fifth of what 1,000 agent runs allocated.
    override async buildRequest(options: Options): Promise<Built> {
      let last = this.#last;
      if (last?.options.path !== options.path || last.options.headers !== options.headers) {
        const bare = { ...options, body: {}, signal: undefined };
        const built = await super.buildRequest(bare);
        const headers = Object.freeze(Object.fromEntries(built.req.headers)) as unknown as Headers;
        last = this.#last = { options: bare, built: { ...built, req: { ...built.req, headers } } };
      }
      const req = { ...last.built.req, body: options.body as string, signal: options.signal };
      return { ...last.built, req };
    }

    // The call's signal already carries the resource's time limit, so it needs no second signal and timer.
    override fetchWithTimeout(address: string, init: RequestInit | undefined): Promise<Response> {
      return site.fetch(address, { ...init, method: "POST" });
    }

    // The SDK's own drops the message of a body that is not in OpenAI's shape.
    protected override makeStatusError(status: number, body: object, text: string | undefined, headers: Headers) {
      return serviceError(body ?? text, { status, headers }) as InstanceType<typeof OpenAI.APIError>;
    }
  }

  const sdk = new Isolated();
  const lowered = lowerCased(own);
  let latest = { key: undefined as string | undefined, headers: lowered };
  /** One object for as long as the key stays the same, which is how `buildRequest` knows that it has. */
  const headers: Client["headers"] = (key) => {
    if (key === undefined) return lowered;
    if (key !== latest.key) {
      const proof: Record<string, string> = endpoint.usesKeyHeader
        ? { "api-key": key }
        : { authorization: `Bearer ${key}` };
      latest = { key, headers: { ...proof, ...lowered } };
    }
    return latest.headers;
  };
  return {
    sdk,
    headers,
    post(path, fields, call) {
      // Written at once, so that a call that waits keeps only the text.
      const body = JSON.stringify(fields);
      return site.withKey(call, (key) =>
        sdk.post(path, { body, headers: headers(key), signal: call.signal }).asResponse(),
      );
    },
  };
}
