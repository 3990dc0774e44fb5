/** An answer as the items of a generator. */
import type { OpContext } from "../../index.js";
import type { Answer } from "../models/answer.js";
import { ask } from "../models/ask.js";
import type { Models } from "../models/models.js";
import type { ChatRequest } from "../models/types.js";

/**
 * An item of a streamed answer.
 * Joining every `delta` since the last `restart` gives the text. The last item has no text, and has the `answer`.
 */
export interface Piece {
  readonly delta: string;
  readonly restart?: true;
  readonly answer?: Answer;
}

/** The model is not slowed for a slow reader: an answer is small, and a service may drop a connection that waits. */
export async function* piecesOf(
  models: Models<"llm">,
  request: () => ChatRequest,
  context: OpContext,
  mayRestart: boolean,
): AsyncGenerator<Piece, void, undefined> {
  let given = "";
  for (const piece of context.yielded as readonly Piece[]) {
    yield piece;
    if (piece.answer !== undefined) return;
    given = piece.restart ? "" : given + piece.delta;
  }

  let waiting: Piece[] = [];
  let failure: { readonly error: unknown } | undefined;
  let wake: (() => void) | undefined;
  const push = (piece?: Piece): void => {
    if (piece !== undefined) waiting.push(piece);
    wake?.();
    wake = undefined;
  };
  const { token, emit } = context;
  const text = (delta: string): void => {
    token(delta);
    push({ delta });
  };
  const restart = (): void => {
    emit({ restart: true });
    push({ delta: "", restart: true });
  };
  ask(models, request(), context, { text, restart: mayRestart ? restart : undefined, given }).then(
    (answer) => push({ delta: "", answer }),
    (error: unknown) => {
      failure = { error };
      push();
    },
  );

  for (;;) {
    if (waiting.length === 0) {
      if (failure !== undefined) throw failure.error;
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
    const batch = waiting;
    waiting = [];
    for (let at = 0; at < batch.length; at++) yield batch[at]!;
    if (batch.at(-1)?.answer !== undefined) return;
  }
}
