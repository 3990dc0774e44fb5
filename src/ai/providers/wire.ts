/** Small things that several providers do alike to a request or a reply. */
import { type Fields, isPlain } from "../../support/values.js";

/** Lays `extra` over a body. Objects are merged, so that one nested field does not displace its neighbours. */
export function merged(body: Readonly<Fields>, extra: Readonly<Fields> = {}): Fields {
  const laid = Object.entries(extra).map(([name, value]) => {
    const under = body[name];
    return [name, isPlain(under) && isPlain(value) ? merged(under, value) : value];
  });
  return { ...body, ...Object.fromEntries(laid) };
}

/** Header names are compared in lower case, so that an entry's header replaces ours instead of joining it. */
export function lowerCased(headers: Readonly<Record<string, string>> = {}): Record<string, string> {
  return Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));
}

export function bytesOf(base64: string): Uint8Array<ArrayBuffer> {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

export function base64Of(bytes: Iterable<number>): string {
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}
