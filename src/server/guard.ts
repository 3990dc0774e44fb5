/** Decides who may talk to a server: the Host, the Origin and the token of each request. */

import { MillraceError } from "../support/errors.js";

export interface GuardOptions {
  /** If given, a request must carry `Authorization: Bearer TOKEN`. */
  readonly token?: string | undefined;
  /** The host names that the server answers to, besides the loopback ones. `"*"` is any. */
  readonly hosts?: readonly string[] | undefined;
  /** The origins whose pages may call the server, besides its own, such as `https://app.example.com`. */
  readonly origins?: readonly string[] | undefined;
}

/** Gives the refusal of a request, or nothing if it may pass. `isPublic` skips only the token check. */
export type Guard = (request: Request, options?: { readonly isPublic?: boolean }) => Response | undefined;

/** A browser cannot set a header on a WebSocket, so it offers the token as a subprotocol with this prefix. */
export const TOKEN_PROTOCOL = "bearer.";

const LOOPBACK = /^(?:localhost|127(?:\.(?:25[0-5]|2[0-4]\d|1?\d?\d)){3}|::1|\[::1\])$/i;
const ADDRESS = /^(?:\d{1,3}(?:\.\d{1,3}){3}|\[[\da-f:.]+\])$/;

/** Whether a host name or address, without a port, can only mean this machine. */
export function isLoopback(host: string): boolean {
  return LOOPBACK.test(host);
}

export function createGuard({ token, hosts = [], origins = [] }: GuardOptions = {}): Guard {
  if (token !== undefined && (typeof token !== "string" || !/^[\x21-\x7e]+$/.test(token))) {
    throw invalid("The token must be printable ASCII without spaces, and not empty.");
  }
  const names = new Set(listOf("hosts", hosts).map((host) => withoutPort(host.toLowerCase())));
  const pages = new Set(listOf("origins", origins).map(originOf));

  // A page can point a name of its own at this machine (DNS rebinding), but not an address.
  const answersTo = (name: string) =>
    isLoopback(name) || names.has(name) || names.has("*") || (token !== undefined && ADDRESS.test(name));

  return (request, options) => {
    const { headers } = request;
    const host = (headers.get("host") ?? new URL(request.url).host).toLowerCase();
    if (!answersTo(withoutPort(host))) {
      return refusal(
        403,
        "FORBIDDEN_HOST",
        "This server does not answer to that Host. Name it in `hosts` or --allow-host.",
      );
    }
    const origin = headers.get("origin");
    if (origin !== null && origin !== `http://${host}` && origin !== `https://${host}` && !pages.has(origin)) {
      return refusal(
        403,
        "FORBIDDEN_ORIGIN",
        "Pages of that Origin may not call this server. Name it in `origins` or --allow-origin.",
      );
    }
    if (token === undefined || options?.isPublic || isSame(tokenOf(headers), token)) return undefined;
    const response = refusal(401, "UNAUTHORIZED", "This server needs its token, as `Authorization: Bearer TOKEN`.");
    response.headers.set("www-authenticate", "Bearer");
    return response;
  };
}

function tokenOf(headers: Headers): string {
  const authorization = headers.get("authorization");
  if (authorization !== null) return /^bearer +(\S+)$/i.exec(authorization)?.[1] ?? "";
  const offered = headers.get("sec-websocket-protocol")?.split(/\s*,\s*/);
  return offered?.find((protocol) => protocol.startsWith(TOKEN_PROTOCOL))?.slice(TOKEN_PROTOCOL.length) ?? "";
}

/** Takes a time that depends on the length of `given` alone, so that it tells nothing of `token`. */
function isSame(given: string, token: string): boolean {
  let difference = given.length ^ token.length;
  for (let index = 0; index < given.length; index++) {
    difference |= given.charCodeAt(index) ^ token.charCodeAt(index % token.length);
  }
  return difference === 0;
}

function withoutPort(host: string): string {
  return host.replace(/:\d*$/, "");
}

function listOf(option: string, list: readonly string[]): readonly string[] {
  if (Array.isArray(list) && list.every((entry) => typeof entry === "string")) return list;
  throw invalid(`\`${option}\` must be a list of strings.`);
}

function originOf(text: string): string {
  const origin = URL.canParse(text) ? new URL(text).origin : "null";
  if (origin === "null") throw invalid(`"${text}" is not an origin. Write one such as https://app.example.com.`);
  return origin;
}

function invalid(message: string): MillraceError {
  return new MillraceError("INVALID_ARGUMENT", message);
}

function refusal(status: number, code: string, message: string): Response {
  return Response.json({ error: { code, message } }, { status });
}
