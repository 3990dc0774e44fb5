/** Access tokens, by OAuth's client credentials or in Operonx's form. */

import { z } from "zod";
import { unfit } from "../models/error.js";
import type { TokenSource } from "../models/types.js";
import { COMMON, field, provider, type Site } from "../resources/provider.js";
import { path, valueAt } from "./paths.js";
import { bodyOf, serviceError } from "./service-errors.js";
import { type Token, Tokens } from "./tokens.js";

const schema = z
  .object({
    url: field.url,
    client_id: field.text.optional(),
    client_secret: field.text.optional(),
    client_auth: z.enum(["body", "basic"]).default("body"),
    scope: field.text.optional(),
    audience: field.text.optional(),
    name: field.text.optional(),
    secret: field.text.optional(),
    token_path: path.optional(),
    expires_in_path: path.optional(),
    refresh_interval: field.amount.default(3600),
    refresh_buffer: field.amount.default(300),
    timeout_ms: COMMON.shape.timeout_ms,
  })
  .refine(
    ({ client_id, client_secret, name, secret }) => (client_id ? client_secret && !name : name && secret),
    "It needs either client_id and client_secret, or name and secret",
  );

type Entry = z.output<typeof schema>;

function requestOf(entry: Entry, site: Site): { url: string; headers: Record<string, string>; body: string } {
  const { client_id, client_secret = "", scope, audience } = entry;
  if (client_id === undefined) {
    const body = JSON.stringify({ Name: entry.name, Secret: entry.secret });
    return { url: entry.url, headers: { "content-type": "application/json" }, body };
  }
  const encoded = (text: string): string => new URLSearchParams({ "": text }).toString().slice(1);
  const basic = btoa(`${encoded(client_id)}:${encoded(client_secret)}`);
  site.conceal(basic);
  site.conceal(encoded(client_secret));
  const isBasic = entry.client_auth === "basic";
  return {
    url: entry.url.replace(/(\/realms\/[^/?]+)\/?$/, "$1/protocol/openid-connect/token"),
    headers: {
      "content-type": "application/x-www-form-urlencoded",
      ...(isBasic && { authorization: `Basic ${basic}` }),
    },
    body: new URLSearchParams({
      grant_type: "client_credentials",
      ...(!isBasic && { client_id, client_secret }),
      ...(scope && { scope }),
      ...(audience && { audience }),
    }).toString(),
  };
}

async function fetchToken(entry: Entry, site: Site, signal: AbortSignal): Promise<Token> {
  const { url, ...request } = requestOf(entry, site);
  const askedAt = Date.now();
  const response = await site.fetch(url, { ...request, method: "POST", redirect: "manual", signal });
  const body = await bodyOf(response);
  if (!response.ok) throw serviceError(body, response);
  const isOauth = entry.client_id !== undefined;
  const { token_path = [isOauth ? "access_token" : "accessToken"] } = entry;
  const { expires_in_path = [isOauth ? "expires_in" : "expiresIn"] } = entry;
  const text = valueAt(body, token_path);
  if (typeof text !== "string" || text === "") {
    // The body is not shown, since it may hold the token under another name.
    const names = typeof body === "object" && body !== null ? Object.keys(body).join(", ") : "";
    throw unfit(
      `Its response has no token at "${token_path.join(".")}". Set token_path. It has: ${names || "no fields"}`,
    );
  }
  const stated = Number(valueAt(body, expires_in_path));
  const life = 1000 * (stated > 0 ? stated : entry.refresh_interval);
  // Keycloak's tokens last 300 seconds by default, which is all of the default buffer.
  const buffer = Math.min(1000 * entry.refresh_buffer, life / 2);
  return { text, renewAt: askedAt + life - buffer, expiresAt: askedAt + life };
}

export const keycloak = provider<TokenSource, typeof schema>(
  schema,
  (entry, site) => new Tokens((signal) => fetchToken(entry, site, signal), entry.timeout_ms),
);
