// A streamed answer that falls back to a second model when the first is down.
//
//   node examples/chat-fallback/main.mjs "What is a millrace?"
//
// With no key, both models are stand-ins and the first always fails. To use real ones, write a resources.yaml:
//
//   llm:
//     main: { api_type: openai, model: gpt-5-mini, api_key: "${OPENAI_API_KEY}" }
//     spare: { api_type: ollama, model: llama3.2 }
import { createEngine } from "millrace";
import { chat } from "millrace/ai";
import { scriptedModel } from "millrace/testing";
import { resourcesOr } from "../resources.mjs";

const reply = chat({
  resource: "main",
  fallback: "spare",
  stream: true,
  template: { system: "Answer in one sentence.", user: "{question}" },
});

const resources = await resourcesOr({
  "llm:main": scriptedModel(() => Object.assign(new Error("Overloaded"), { status: 503 })),
  "llm:spare": scriptedModel(() => "A millrace is the channel that carries water to a mill wheel."),
});
const engine = createEngine({ resources });

for await (const { delta, answer } of engine.stream(reply, { question: process.argv[2] ?? "What is a millrace?" })) {
  process.stdout.write(delta);
  if (answer) console.log(`\nAnswered by "${answer.resource}" in ${answer.usage.totalTokens} tokens.`);
}
await engine.close();
