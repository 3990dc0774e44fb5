/** `millrace ask`. */

import { answerer, type CitedAnswer } from "../../rag/index.js";
import { quoted } from "../../support/errors.js";
import { EXIT, UsageError } from "../exit.js";
import { print, printJson, warn } from "../output.js";
import { placeOf, printableLines } from "./places.js";
import { checkQuestion, prepareQuery, type QueryOptions } from "./search.js";
import { type Session, withSession } from "./session.js";

interface Options extends QueryOptions {
  readonly model?: string;
}

const EXAMPLE = `
llm:
  main:
    api_type: openai
    model: gpt-5
    api_key: \${OPENAI_API_KEY}

Then set OPENAI_API_KEY, in the environment or in .env. For a server of your own, such as Ollama, give its model
and add base_url: http://localhost:11434/v1. millrace search needs no model.`;

async function modelOf(session: Session, { model, resources = "resources.yaml" }: Options): Promise<string> {
  const keys = Object.keys(await session.configured());
  const names = keys.filter((key) => key.startsWith("llm:")).map((key) => key.slice("llm:".length));
  if (names.length === 0) throw new UsageError(`ask needs a chat model. Write this in ${resources}:\n${EXAMPLE}`);
  const name = model ?? (names.length === 1 ? names[0] : ["default", "main"].find((usual) => names.includes(usual)));
  if (name === undefined) throw new UsageError(`Choose a model with --model. There are ${quoted(names)}.`);
  return session.use("llm", name);
}

function warnAbout({ citations, unknownCitations, hits, finishReason }: CitedAnswer): void {
  const unknown = unknownCitations.map((number) => `[${number}]`).join(", ");
  if (unknown !== "") warn(`The answer cites ${unknown}, but the model was given no such passage.`);
  if (hits.length > 0 && citations.length === 0) warn("The answer cites none of the passages.");
  if (finishReason === "length" || finishReason === "content_filter")
    warn(`The answer was cut short (${finishReason}).`);
}

export function ask(question: string, options: Options): Promise<number> {
  checkQuestion(question, options);
  return withSession(options, false, async (session) => {
    const resource = await modelOf(session, options);
    const { retrieve, input } = await prepareQuery(session, "ask", question, options);
    session.status.show("Asking...");
    const result = await session.run(answerer({ retriever: retrieve, resource }), input);
    if (result === undefined) return EXIT.interrupted;
    const { answer, citations, unknownCitations } = result;
    if (options.json) {
      const cited = citations.map(({ number, source, page, text }) => ({ number, source, page, text }));
      await printJson({ answer, citations: cited, unknownCitations });
    } else {
      const sources = citations.map((citation) => `[${citation.number}] ${placeOf(citation)}`).join("\n");
      await print(`${printableLines(answer)}${sources === "" ? "" : `\n\nSources:\n${sources}`}`);
    }
    warnAbout(result);
    return EXIT.done;
  });
}
