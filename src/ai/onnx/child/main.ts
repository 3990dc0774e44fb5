/**
 * A model's process. This thread takes jobs, tokenises and pools, while another runs the model, so that the next batch
 * is ready when the last one ends and a cancellation or the parent's end is noticed at once.
 */
import type { Reply, Request, Setup } from "../protocol.js";
import { toFailure } from "./failure.js";
import { toFeeds } from "./feeds.js";
import { Session } from "./session.js";
import { TextModel } from "./text-model.js";
import { loadTokens } from "./tokens.js";

// An orderly exit would wait for the model's thread, or crash in it. There is nothing here to save.
const die = (): void => void process.kill(process.pid, "SIGKILL");
process.on("disconnect", die);
if (!process.connected) die();
// These reach the whole process group, and the parent may want to finish its work first.
process.on("SIGINT", () => {});
process.on("SIGTERM", () => {});

const setup = JSON.parse(process.argv[2]!) as Setup;
const jobs = new Map<number, AbortController>();
let session: Session;
let text: TextModel;

async function load(): Promise<null> {
  const [opened, tokens] = await Promise.all([Session.open(setup), setup.tokenizer && loadTokens(setup.tokenizer)]);
  session = opened;
  if (tokens) text = new TextModel(session, tokens, setup);
  return null;
}

async function perform(request: Exclude<Request, { kind: "cancel" }>, signal: AbortSignal): Promise<unknown> {
  switch (request.kind) {
    case "load":
      return load();
    case "inputNames":
      return session.inputs.map(({ name }) => name);
    case "run":
      return session.run(toFeeds(request.input, session.inputs), undefined, signal);
    case "embed":
      return text.embed(request.input.texts, request.input.pooling, signal);
    case "score":
      return text.score(request.input.query, request.input.documents, signal);
  }
}

process.on("message", async (request: Request) => {
  const { id } = request;
  if (request.kind === "cancel") return jobs.get(id)?.abort();
  const job = new AbortController();
  jobs.set(id, job);
  const reply: Reply = await perform(request, job.signal).then(
    (output) => ({ id, output }),
    (error) => ({ id, failure: toFailure(error) }),
  );
  jobs.delete(id);
  if (!job.signal.aborted) process.send!(reply, () => {});
  // Drops the batches that a failed job still has waiting.
  if (reply.failure) job.abort();
});
