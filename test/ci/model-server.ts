/** A loopback server in OpenAI's format, for two engines to be asked the same. Each caller has a path of its own. */
import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";

type Fields = Record<string, unknown>;

/** A number is an HTTP status to fail with. With `breaks`, a stream ends in an error after its text. */
export type Reply =
  number | { content?: string; calls?: [name: string, json: string][]; finish?: string; breaks?: true; more?: Fields };

const USAGE = {
  prompt_tokens: 11,
  completion_tokens: 7,
  total_tokens: 18,
  prompt_tokens_details: { cached_tokens: 3 },
  completion_tokens_details: { reasoning_tokens: 2 },
};

function send(response: ServerResponse, body: unknown, status = 200): void {
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
}

function chat(response: ServerResponse, body: Fields, reply: Reply, turn: number): void {
  if (typeof reply === "number") return send(response, { error: { message: "Failed on purpose" } }, reply);
  const { content = null, calls, finish: finish_reason = calls ? "tool_calls" : "stop" } = reply;
  const head = { id: "chatcmpl-1", created: 1, model: body.model };
  if (!body.stream) {
    const tool_calls = calls?.map(([name, text], at) => ({
      id: `call_${turn}_${at}`,
      type: "function",
      function: { name, arguments: text },
    }));
    const message = { role: "assistant", content, tool_calls, ...reply.more };
    const choices = [{ index: 0, message, finish_reason }];
    return send(response, { ...head, object: "chat.completion", choices, usage: USAGE });
  }
  const chunk = (choices: unknown[], usage?: Fields) => ({ ...head, object: "chat.completion.chunk", choices, usage });
  const text = (content ?? "").split(/(?<= )/).map((word) => chunk([{ index: 0, delta: { content: word } }]));
  const ending = reply.breaks
    ? [{ error: { message: "Broke on purpose" } }]
    : [chunk([{ index: 0, delta: {}, finish_reason }]), chunk([], USAGE)];
  const events = [...text, ...ending].map((event) => `data: ${JSON.stringify(event)}\n\n`);
  response.writeHead(200, { "content-type": "text/event-stream" }).end(`${events.join("")}data: [DONE]\n\n`);
}

function embeddings({ input, model, encoding_format: format }: Fields): Fields {
  const data = [input as string[]].flat().map((text, index) => {
    const vector = [text.length, 0.5, -index - 1];
    const embedding = format === "base64" ? Buffer.from(Float32Array.from(vector).buffer).toString("base64") : vector;
    return { object: "embedding", index, embedding };
  });
  return { object: "list", model, data, usage: { prompt_tokens: 1, total_tokens: 1 } };
}

/** Longer documents score higher. */
function ranking({ documents }: Fields): Fields {
  const results = (documents as string[]).map((text, index) => ({
    index,
    document: { text },
    relevance_score: text.length / 16,
  }));
  return { id: "rerank-1", results: results.sort((left, right) => right.relevance_score - left.relevance_score) };
}

export async function modelServer() {
  const callers: { replies: readonly Reply[]; requests: Fields[] }[] = [];
  const server = createServer(async (request, response) => {
    const body = (await json(request)) as Fields;
    const { replies, requests } = callers[Number(request.url!.split("/")[1])]!;
    const turn = requests.push(body) - 1;
    if (request.url!.endsWith("/embeddings")) send(response, embeddings(body));
    else if (request.url!.endsWith("/rerank")) send(response, ranking(body));
    else chat(response, body, replies[turn] ?? 400, turn);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    /** Gives a base URL at which these replies are served in order, and the bodies that are sent to it. */
    caller(replies: readonly Reply[]) {
      const requests: Fields[] = [];
      const number = callers.push({ replies, requests }) - 1;
      return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/${number}/v1`, requests };
    },
    close(): void {
      server.close().closeAllConnections();
    },
  };
}
