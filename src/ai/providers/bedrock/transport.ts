/** Sends the AWS SDK's requests by `fetch`. Its own handler knows no proxy, and opens a connection for every call. */

interface SignedRequest {
  readonly method: string;
  readonly protocol: string;
  readonly hostname: string;
  readonly port?: number;
  readonly path: string;
  readonly query?: Record<string, string | string[] | null>;
  readonly headers: Record<string, string>;
  readonly body?: BodyInit;
}

interface Handler {
  handle(request: SignedRequest, options?: { readonly abortSignal?: unknown }): Promise<{ response: object }>;
}

export function fetchHandler(send: typeof fetch): Handler {
  return {
    async handle({ method, protocol, hostname, port, path, query = {}, headers, body }, options) {
      const url = new URL(`${protocol}//${hostname}${port ? `:${port}` : ""}${path}`);
      for (const [name, values] of Object.entries(query))
        for (const value of [values].flat()) url.searchParams.append(name, value ?? "");
      // `fetch` sets these two itself, to the values that were signed.
      const { host: _host, "content-length": _length, ...rest } = headers;
      const signal = options?.abortSignal as AbortSignal | undefined;
      // A signature is for one address, and a redirect would carry the session token to another.
      const response = await send(url.href, { method, headers: rest, body, signal, redirect: "manual" });
      return {
        response: {
          statusCode: response.status,
          reason: response.statusText,
          headers: Object.fromEntries(response.headers),
          body: response.body ?? new Uint8Array(),
        },
      };
    },
  };
}
