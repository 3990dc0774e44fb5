import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

const TOKEN = "loopback-token";
const CALL = { id: "call_1", type: "function", function: { name: "double", arguments: '{"n":21}' } };
const event = (content, finish_reason) =>
  `data: ${JSON.stringify({ choices: [{ index: 0, delta: { content }, finish_reason }] })}\n\n`;

/** Serves tokens, and a model that calls its tool once and repeats the last message, until the test ends. */
export async function serveModel(test) {
  const server = createServer(async (request, response) => {
    // Slow, so that overlapping requests wait for the same token.
    if (request.url === "/token") return response.end(await sleep(200, JSON.stringify({ access_token: TOKEN })));
    if (request.headers.authorization !== `Bearer ${TOKEN}`) return response.writeHead(401).end();
    const { messages, tools, stream } = await json(request);
    const { role, content } = messages.at(-1);
    if (stream) return response.end(`${event("Heard ")}${event(content, "stop")}data: [DONE]\n\n`);
    const message = tools && role === "user" ? { tool_calls: [CALL] } : { content: `Heard ${content}` };
    response.end(JSON.stringify({ choices: [{ index: 0, message, finish_reason: "stop" }] }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  test.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}
