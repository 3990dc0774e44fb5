// A stand-in for OpenAI's Chat Completions on loopback. It asks for two tools, and then answers with their results.
// A question says how many runs there are, and no turn is answered until all have asked, so they truly overlap.
import { createServer } from "node:http";

/** @param {{ role: string, content: string }[]} messages */
function turnAfter(messages) {
  const [a, b, runs] = messages[0].content.match(/\d+/g).map(Number);
  const results = messages.filter(({ role }) => role === "tool").map(({ content }) => JSON.parse(content).value);
  if (results.length > 0) return { runs, finish_reason: "stop", message: { content: results.join(" and ") } };
  const tool_calls = ["add", "multiply"].map((name) => ({
    id: `call_${name}_${a}`,
    type: "function",
    function: { name, arguments: JSON.stringify({ a, b }) },
  }));
  return { runs, finish_reason: "tool_calls", message: { content: null, tool_calls } };
}

let held = [];
let count = 0;

const server = createServer({ keepAliveTimeout: 120_000 }, async (request, response) => {
  const { model, messages, tools } = JSON.parse(Buffer.concat(await request.toArray()).toString());
  if (tools?.length !== 2) return response.writeHead(400).end("Two tools were expected.");
  const { runs, finish_reason, message } = turnAfter(messages);
  const body = JSON.stringify({
    id: `chatcmpl-${count++}`,
    object: "chat.completion",
    created: 0,
    model,
    choices: [{ index: 0, finish_reason, message: { role: "assistant", ...message } }],
    usage: { prompt_tokens: 60, completion_tokens: 20, total_tokens: 80 },
  });
  if (held.push(() => response.setHeader("content-type", "application/json").end(body)) < runs) return;
  for (const answer of held) answer();
  held = [];
});

server.listen({ host: "127.0.0.1", port: 0, backlog: 4096 }, () => process.send(server.address().port));
process.on("disconnect", () => process.exit());
