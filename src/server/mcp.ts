/** The graphs as MCP tools, over Streamable HTTP. Each request has a server of its own, so no session is held. */
import type * as ServerModule from "@modelcontextprotocol/sdk/server/index.js";
import type * as TransportModule from "@modelcontextprotocol/sdk/server/webStandardStreamableHttp.js";
import type * as Types from "@modelcontextprotocol/sdk/types.js";
import type { Context } from "hono";
import { messageOf, shorten } from "../support/errors.js";
import { loadPeer } from "../support/peers.js";
import { isPlain } from "../support/values.js";
import { checkInput, type Served, schemaOf, withIdentifiers } from "./catalog.js";
import { withBase } from "./openapi.js";
import type { RunRecord } from "./record.js";
import { Refusal, refusalFor } from "./refusals.js";
import { parseJson, readText, revived } from "./requests.js";
import { attend, type Service } from "./service.js";

const SESSION = "mcp-session-id";

/** The SDK's own takes milliseconds to make, and is only for asking a client questions. */
const jsonSchemaValidator = {
  getValidator: () => () => ({ valid: false as const, data: undefined, errorMessage: "Not supported." }),
};

function loadSdk() {
  const load = <Module>(path: string): Promise<Module> => loadPeer(`@modelcontextprotocol/sdk/${path}.js`, "MCP");
  return Promise.all([
    load<typeof ServerModule>("server/index"),
    load<typeof TransportModule>("server/webStandardStreamableHttp"),
    load<typeof Types>("types"),
  ]).catch((error) => {
    throw new Refusal(501, "MISSING_PACKAGE", messageOf(error));
  });
}

/** A tool's arguments are an object, so any other input goes in one as `input`. */
function toolOf([graph, name]: [Served, string]): { graph: Served; isWrapped: boolean; tool: Types.Tool } {
  const schema = schemaOf(graph, "input");
  const isWrapped = (schema.type ?? "object") !== "object";
  const fields = isWrapped
    ? { properties: { input: withBase(schema, "#/properties/input") }, required: ["input"] }
    : schema;
  const description = typeof schema.description === "string" ? schema.description : `Runs the graph "${graph.name}".`;
  return { graph, isWrapped, tool: { name, description, inputSchema: { ...fields, type: "object" } } };
}

function resultOf(record: RunRecord): Types.CallToolResult {
  const { output, truncated } = JSON.parse(record.answer);
  if (record.status !== "done" || truncated) return { content: [{ type: "text", text: record.answer }], isError: true };
  const structuredContent = isPlain(output) ? output : { output };
  return { content: [{ type: "text", text: JSON.stringify(structuredContent) }], structuredContent };
}

export function mcpHandler(service: Service): (c: Context) => Promise<Response> {
  let tools: ReturnType<typeof toolOf>[] | undefined;
  /** By session and request id, since a cancellation comes in a request of its own. */
  const calls = new Map<string, RunRecord>();

  async function call(c: Context, key: string, { graph, isWrapped }: ReturnType<typeof toolOf>, given: object) {
    try {
      const fields = revived(given);
      const input = isWrapped ? fields.input : fields;
      await checkInput(graph, input);
      const record = service.runs.launch({ graph, id: crypto.randomUUID(), isAnonymous: true, input });
      if (c.req.header(SESSION) !== undefined) calls.set(key, record);
      await attend(c, record);
      return resultOf(record);
    } catch (error) {
      return { content: [{ type: "text" as const, text: refusalFor(error, service.log).message }], isError: true };
    } finally {
      calls.delete(key);
    }
  }

  return async (c) => {
    const request = c.req.raw;
    const parsedBody = parseJson(await readText(c.req, service.maxBodyBytes));
    const [{ Server }, { WebStandardStreamableHTTPServerTransport: Transport }, types] = await loadSdk();
    tools ??= withIdentifiers(service.catalog.all).map(toolOf);
    const offered = tools;
    const keyOf = (id: unknown): string => JSON.stringify([request.headers.get(SESSION), id]);

    const server = new Server({ name: "millrace", version: "1" }, { capabilities: { tools: {} }, jsonSchemaValidator });
    server.setRequestHandler(types.ListToolsRequestSchema, () => ({ tools: offered.map(({ tool }) => tool) }));
    server.setRequestHandler(types.CallToolRequestSchema, ({ params }, { requestId }) => {
      const found = offered.find(({ tool }) => tool.name === params.name);
      if (found !== undefined) return call(c, keyOf(requestId), found, params.arguments ?? {});
      throw new types.McpError(types.ErrorCode.InvalidParams, `There is no tool "${shorten(params.name)}".`);
    });
    server.setNotificationHandler(types.CancelledNotificationSchema, ({ params }) => {
      calls.get(keyOf(params.requestId))?.execution?.cancel();
    });
    const transport = new Transport({ enableJsonResponse: true });
    await server.connect(transport);
    try {
      const response = await transport.handleRequest(request, { parsedBody });
      if (types.isInitializeRequest(parsedBody)) response.headers.set(SESSION, crypto.randomUUID());
      return response;
    } finally {
      await server.close();
    }
  };
}
