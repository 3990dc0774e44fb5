/** Gets one answer from an op's models. Two answers are never spliced into one stream of text. */
import type { OpContext } from "../../index.js";
import type { Resource } from "../resources/resource.js";
import { type Answer, answerOf } from "./answer.js";
import { ModelError, unfit } from "./error.js";
import type { Models } from "./models.js";
import { inSpan, tellChat } from "./spans.js";
import type { ChatModel, ChatRequest } from "./types.js";

export interface Listener {
  readonly text: (piece: string) => void;
  /** Takes back all the text so far. Without it, a failure after some text is final. */
  readonly restart: (() => void) | undefined;
  /** The text that was given before the run was resumed. The new answer must start with it, or else restart. */
  readonly given?: string;
}

export type Asker = Pick<OpContext, "resources" | "signal" | "span">;

const HOW_TO_RESTART = "Set restart: true to let another answer replace it.";

/** Passes on each attempt's text, and keeps track of what the listener holds. */
class Relay {
  readonly #listener: Listener;
  /** What the listener holds and this attempt has yet to say again. */
  #owed: string;
  /** What this attempt has said again. */
  #matched = "";
  #hasSent = false;
  diverged = false;

  constructor(listener: Listener) {
    this.#listener = listener;
    this.#owed = listener.given ?? "";
  }

  send(piece: string): void {
    if (this.#owed === "") {
      this.#hasSent = true;
      return this.#listener.text(piece);
    }
    const shared = Math.min(piece.length, this.#owed.length);
    if (piece.slice(0, shared) !== this.#owed.slice(0, shared)) return this.#replace(this.#matched + piece);
    this.#matched += piece.slice(0, shared);
    this.#owed = this.#owed.slice(shared);
    if (piece.length > shared) this.send(piece.slice(shared));
  }

  finish(): void {
    if (this.#owed !== "") this.#replace(this.#matched);
  }

  #replace(text: string): void {
    this.diverged = this.#listener.restart === undefined;
    if (this.diverged) throw unfit("Its answer differs from the part that was streamed before the run was resumed");
    this.#takeBack();
    if (text !== "") this.send(text);
  }

  #takeBack(): void {
    this.#listener.restart!();
    this.#owed = this.#matched = "";
    this.#hasSent = false;
  }

  readonly failed = ({ message, resource, status }: ModelError): void => {
    if (this.diverged || (this.#hasSent && this.#listener.restart === undefined)) {
      const why = this.diverged ? "" : " Part of its answer had been streamed.";
      throw new ModelError(`${message}${why} ${HOW_TO_RESTART}`, { resource, status, retryable: false });
    }
    if (this.#hasSent) this.#takeBack();
    this.#owed = this.#matched + this.#owed;
    this.#matched = "";
  };
}

function stream(
  resource: Resource<ChatModel>,
  request: ChatRequest,
  outer: AbortSignal,
  relay: Relay,
): Promise<Answer> {
  return resource.call(outer, async (model, signal, alive) => {
    let hasText = false;
    let isOver = false;
    const onText = (piece: string): void => {
      if (isOver || signal.aborted) return;
      alive();
      if (piece === "") return;
      hasText = true;
      relay.send(piece);
    };
    try {
      const answer = answerOf(await model.chat(request, { signal, onText }), resource);
      signal.throwIfAborted();
      // A model that cannot stream gives its text in one piece.
      if (!hasText) onText(answer.content);
      relay.finish();
      return answer;
    } finally {
      isOver = true;
    }
  });
}

/** With a listener, the answer is streamed. */
export function ask(models: Models<"llm">, request: ChatRequest, asker: Asker, listener?: Listener): Promise<Answer> {
  const { resources, signal } = asker;
  const relay = listener && new Relay(listener);
  const whole = (resource: Resource<ChatModel>): Promise<Answer> =>
    resource
      .call(signal, (model, inner) => model.chat(request, { signal: inner }))
      .then((reply) => answerOf(reply, resource));
  const attempt = (resource: Resource<ChatModel>): Promise<Answer> =>
    inSpan(
      asker,
      "chat",
      resource,
      () => tellChat(request),
      () => (relay ? stream(resource, request, signal, relay) : whole(resource)),
    );
  return models.use(resources, signal, attempt, relay?.failed);
}
