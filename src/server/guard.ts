/** Decides who may talk to a server: the Host, the Origin and the token of each request. */

import { MillraceError } from "../support/errors.js";
import { isLoopback } from "../support/hosts.js";
import { anything, names, type Rules } from "../support/options.js";
import { Refusal } from "./refusals.js";

/** Who may call a server or a viewer. By default, programs on the same machine may, and web pages may not. */
export interface AccessOptions {
  /** If given, a request must carry `Authorization: Bearer TOKEN`. */
  readonly token?: string | undefined;
  /** The host names that it answers to, besides the loopback ones. `"*"` is any. */
  readonly allowHosts?: readonly string[] | undefined;
  /** The origins whose pages may call it, besides its own, such as `https://app.example.com`. */
  readonly allowOrigins?: readonly string[] | undefined;
}

/** Throws the refusal of a request that may not pass. `isPublic` skips only the token check. */
export type Guard = (request: Request, isPublic: boolean) => void;

/** `guardOf` checks the token, since a rule would quote it. */
export const ACCESS_RULES: Rules = { token: anything, allowHosts: names, allowOrigins: names };

/** A browser cannot set a header on a WebSocket, so it offers the token as a subprotocol with this prefix. */
const TOKEN_PROTOCOL = "bearer.";

const ADDRESS = /^(?:\d{1,3}(?:\.\d{1,3}){3}|\[[\da-f:.]+\])$/;

const WRONG_HOST = new Refusal(
  403,
  "FORBIDDEN_HOST",
  "This server does not answer to that Host. Name it in `allowHosts` or --allow-host.",
);
const WRONG_ORIGIN = new Refusal(
  403,
  "FORBIDDEN_ORIGIN",
  "Pages of that Origin may not call this server. Name it in `allowOrigins` or --allow-origin.",
);
const WRONG_TOKEN = new Refusal(401, "UNAUTHORIZED", "This server needs its token, as `Authorization: Bearer TOKEN`.");

export function guardOf({ token, allowHosts = [], allowOrigins = [] }: AccessOptions): Guard {
  if (token !== undefined && (typeof token !== "string" || !/^[\x21-\x7e]+$/.test(token))) {
    throw new MillraceError("INVALID_ARGUMENT", "The token must be printable ASCII without spaces, and not empty.");
  }
  const hosts = new Set(allowHosts.map(nameIn));
  const pages = new Set(allowOrigins.map(originOf));
  /** Nearly every request has the same Host as the one before. */
  let lastGoodHost: string | undefined;

  // A page can point a name of its own at this machine (DNS rebinding), but not an address.
  const answersTo = (name: string): boolean =>
    isLoopback(name) || hosts.has(name) || hosts.has("*") || (token !== undefined && ADDRESS.test(name));

  const mayCall = (origin: string, host: string): boolean =>
    origin === `http://${host}` || origin === `https://${host}` || pages.has(origin);

  return (request, isPublic) => {
    const { headers } = request;
    const host = headers.get("host") ?? new URL(request.url).host;
    if (host !== lastGoodHost && !answersTo(nameIn(host))) throw WRONG_HOST;
    lastGoodHost = host;
    const origin = headers.get("origin");
    if (origin !== null && !mayCall(origin, host.toLowerCase())) throw WRONG_ORIGIN;
    if (token !== undefined && !isPublic && !isSame(tokenOf(headers), token)) throw WRONG_TOKEN;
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

function nameIn(host: string): string {
  return host.toLowerCase().replace(/:\d*$/, "");
}

export function originOf(text: string): string {
  const origin = URL.canParse(text) ? new URL(text).origin : "null";
  if (origin !== "null") return origin;
  throw new MillraceError("INVALID_ARGUMENT", `"${text}" is not an origin. Write one such as https://app.example.com.`);
}
