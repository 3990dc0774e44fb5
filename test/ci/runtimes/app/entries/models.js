// Models on one engine, which the first request makes, since only a request is given the worker's variables.
import { createEngine, op } from "millrace";
import { agent, createResources, llm } from "millrace/ai";
import * as openai from "openai";
import { z } from "zod";

const double = op("double", ({ n }) => ({ twice: 2 * n }), { input: z.object({ n: z.number() }) });
const plain = llm({ resource: "main", retry: false });
const streamed = llm({ resource: "main", retry: false, stream: true });
const helper = agent({ resource: "main", retry: false, tools: [double] });

const document = {
  keycloak: { sso: { url: "$" + "{SERVER}/token", client_id: "edge", client_secret: "not-a-secret" } },
  llm: { main: { api_type: "openai", model: "small", base_url: "$" + "{SERVER}/v1", api_key: "keycloak:sso" } },
};
let engine;

export default {
  async fetch(request) {
    const { server, messages } = await request.json();
    engine ??= createEngine({
      resources: createResources(document, { env: { SERVER: server }, packages: { openai } }),
    });
    const { content } = await engine.run(plain, { messages });
    const deltas = [];
    for await (const { delta } of engine.stream(streamed, { messages })) deltas.push(delta);
    return Response.json({ content, deltas, agent: (await engine.run(helper, { messages })).content });
  },
};
