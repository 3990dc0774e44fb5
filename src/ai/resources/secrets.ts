/** Knows the secrets of a set of resources, and takes them out of text. */
import { isPlain } from "../../support/values.js";

const SECRET_NAME =
  /key|secret|token(?!s|izer|_?(path|uri|url))|pass(word|wd|phrase)|auth(?!_uri)|credential|cookie|^sig/i;
/** Anything shorter, such as the placeholder key of a local server, would match ordinary words. */
const SHORTEST = 6;
/** Tokens are renewed for as long as the process lives. */
const MOST_PASSING = 256;

function spellings(secret: string): string[] {
  const whole = secret.replace(/\p{Surrogate}/gu, "");
  const lines = secret.split(/\\n|\r?\n/).filter((line) => line.length >= 16);
  return [secret, encodeURIComponent(whole), JSON.stringify(secret).slice(1, -1), ...lines];
}

export class Secrets {
  readonly #lasting = new Set<string>();
  readonly #passing = new Set<string>();

  /** Adds one that was got while running. */
  add(secret: string): void {
    this.#passing.delete(secret);
    this.#passing.add(secret);
    if (this.#passing.size > MOST_PASSING) this.#passing.delete(this.#passing.values().next().value!);
  }

  /** Adds what is under a name that suggests a secret, every header, and what a URL carries. */
  addFrom(value: unknown, isSecret = false): void {
    if (Array.isArray(value)) for (const item of value) this.addFrom(item, isSecret);
    else if (isPlain(value)) {
      for (const [key, item] of Object.entries(value)) {
        const isLabel = /^(content-type|accept)$/i.test(key);
        this.addFrom(item, !isLabel && (isSecret || key === "headers" || SECRET_NAME.test(key)));
      }
    } else if (typeof value === "string" || typeof value === "number") this.#addText(String(value).trim(), isSecret);
  }

  #addText(text: string, isSecret: boolean): void {
    if (isSecret && !text.startsWith("keycloak:")) this.#lasting.add(text).add(text.replace(/^(Bearer|Basic) +/i, ""));
    if (!URL.canParse(text)) return;
    const { username, password, searchParams } = new URL(text);
    // A name with no password is a token.
    this.#lasting.add(password || username);
    for (const [name, part] of searchParams) if (SECRET_NAME.test(name)) this.#lasting.add(part);
  }

  readonly redact = (text: string): string =>
    [...this.#lasting, ...this.#passing]
      .filter((secret) => secret.length >= SHORTEST)
      .flatMap(spellings)
      .sort((left, right) => right.length - left.length)
      .reduce((rest, secret) => rest.replaceAll(secret, "[secret]"), text)
      .replace(/(:\/\/[^\s/:@]{0,200}):[^\s/]{1,200}@/g, "$1:[secret]@");
}
