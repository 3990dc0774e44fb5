/** Keeps an access token current, whoever grants it. It is renewed on use, so there is no timer between calls. */
import { isWorkerd } from "../../support/event-loop.js";
import type { ModelCall, TokenSource } from "../models/types.js";

export interface Token {
  readonly text: string;
  readonly renewAt: number;
  readonly expiresAt: number;
}

/** One request, which goes on for as long as any caller waits for it. */
interface Renewal {
  readonly token: Promise<Token>;
  readonly controller: AbortController;
  waiting: number;
}

export class Tokens implements TokenSource {
  readonly #ask: (signal: AbortSignal) => Promise<Token>;
  readonly #timeoutMs: number;
  #token: Token | undefined;
  #renewal: Renewal | undefined;

  constructor(ask: (signal: AbortSignal) => Promise<Token>, timeoutMs = 30_000) {
    this.#ask = ask;
    this.#timeoutMs = timeoutMs;
  }

  /** The token that can be given without asking for one. */
  get kept(): string | undefined {
    return this.#token !== undefined && Date.now() < this.#token.renewAt ? this.#token.text : undefined;
  }

  async token({ signal }: ModelCall): Promise<string> {
    const { kept } = this;
    if (kept !== undefined) return kept;
    // On workerd a renewal belongs to the request that began it, and ends with it.
    if (this.#renewal === undefined || isWorkerd || this.#renewal.controller.signal.aborted)
      this.#renewal = this.#renew();
    const renewal = this.#renewal;
    const leave = (): void => {
      if (--renewal.waiting === 0) renewal.controller.abort();
    };
    renewal.waiting++;
    signal.addEventListener("abort", leave);
    try {
      return (await renewal.token).text;
    } catch (error) {
      if (this.#token !== undefined && Date.now() < this.#token.expiresAt) return this.#token.text;
      throw error;
    } finally {
      signal.removeEventListener("abort", leave);
    }
  }

  #renew(): Renewal {
    const controller = new AbortController();
    // Callers that keep arriving would otherwise keep a dead request alive.
    const limit = this.#timeoutMs;
    const timer = setTimeout(() => controller.abort(new Error(`It gave no token within ${limit} ms`)), limit);
    const token = this.#ask(controller.signal)
      .then((fresh) => (this.#token = fresh))
      .finally(() => {
        clearTimeout(timer);
        if (this.#renewal?.controller === controller) this.#renewal = undefined;
      });
    return { token, controller, waiting: 0 };
  }

  reject(token: string): void {
    if (this.#token?.text === token) this.#token = undefined;
  }
}
