/**
 * Access tokens for a Google service account, by the JWT bearer grant (RFC 7523).
 * Google's own library is not used for this: it ignores `token_uri`, retries by itself and takes no signal.
 */

import { ModelError, retryAfterOf } from "../../models/error.js";
import type { Site } from "../../resources/provider.js";
import { Tokens } from "../tokens.js";
import { base64Of, bytesOf } from "../wire.js";

export interface Account {
  readonly client_email: string;
  readonly private_key: string;
  readonly private_key_id?: string;
  readonly token_uri: string;
  readonly universe_domain: string;
}

interface Grant {
  readonly access_token: string;
  readonly expires_in?: number;
}

const SCOPE = "https://www.googleapis.com/auth/cloud-platform";
const RS256 = { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" };
const LIFE_SECONDS = 3600;
const USED_SHARE = 0.9;

const urlSafe = (bytes: Uint8Array): string =>
  base64Of(bytes).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

async function importKey(pem: string): Promise<CryptoKey> {
  try {
    // A key that came through a variable often has its line breaks spelled "\n".
    const bytes = bytesOf(pem.replace(/-----[A-Z ]+-----|\\[rn]|\s/g, ""));
    return await crypto.subtle.importKey("pkcs8", bytes, RS256, false, ["sign"]);
  } catch {
    throw new Error("Its private_key is not a PKCS #8 RSA key. Copy it whole from the service account's JSON file.");
  }
}

async function signed(account: Account, key: CryptoKey, claims: object): Promise<string> {
  const iat = Math.floor(Date.now() / 1000);
  const encoder = new TextEncoder();
  const text = [
    { alg: "RS256", typ: "JWT", kid: account.private_key_id },
    { iss: account.client_email, scope: SCOPE, iat, exp: iat + LIFE_SECONDS, ...claims },
  ]
    .map((part) => urlSafe(encoder.encode(JSON.stringify(part))))
    .join(".");
  return `${text}.${urlSafe(new Uint8Array(await crypto.subtle.sign(RS256, key, encoder.encode(text))))}`;
}

async function exchange(account: Account, key: CryptoKey, site: Site, signal: AbortSignal): Promise<Grant> {
  // Clouds outside googleapis.com have no exchange, and take the signed claim itself.
  if (account.universe_domain !== "googleapis.com")
    return { access_token: await signed(account, key, { sub: account.client_email }) };
  const assertion = await signed(account, key, { aud: account.token_uri });
  site.conceal(assertion);
  const response = await site.fetch(account.token_uri, {
    method: "POST",
    headers: { "content-type": "application/x-www-form-urlencoded" },
    body: String(new URLSearchParams({ grant_type: "urn:ietf:params:oauth:grant-type:jwt-bearer", assertion })),
    signal,
    redirect: "manual",
  });
  const body = Object(await response.json().catch(() => undefined)) as Partial<Grant> & Record<string, unknown>;
  if (response.ok && typeof body.access_token === "string") return body as Grant;
  const reason = body.error_description ?? body.error ?? "no reason was given";
  throw new ModelError(`Its token_uri gave no token for the service account: ${reason}`, {
    status: response.ok ? undefined : response.status,
    retryAfterMs: retryAfterOf(response.headers),
  });
}

/** Like `site.withKey`: when a token that was kept is refused with 401, the call is made once more with a new one. */
export async function serviceAccount(account: Account, site: Site): Promise<Site["withKey"]> {
  const key = await importKey(account.private_key);
  const tokens = new Tokens(async (signal) => {
    const askedAt = Date.now();
    const { access_token: text, expires_in } = await exchange(account, key, site, signal);
    site.conceal(text);
    const life = 1000 * (Number(expires_in) || LIFE_SECONDS);
    return { text, renewAt: askedAt + USED_SHARE * life, expiresAt: askedAt + life };
  });
  return async (call, work) => {
    const { kept } = tokens;
    const token = kept ?? (await tokens.token(call));
    try {
      return await work(token);
    } catch (error) {
      if ((error as { status?: unknown } | undefined)?.status !== 401) throw error;
      tokens.reject(token);
      if (kept === undefined) throw error;
      return work(await tokens.token(call));
    }
  };
}
