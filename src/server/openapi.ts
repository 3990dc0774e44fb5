/** The server's OpenAPI 3.1 document, with a path and schemas for each graph. */
import { isPlain } from "../support/values.js";
import { type JsonSchema, type Served, schemaOf, withIdentifiers } from "./catalog.js";
import { LONGEST_PAGE, STATUSES } from "./run-routes.js";

const text = { type: "string" };
const texts = { type: "array", items: text };
const count = { type: "integer", minimum: 0 };
const time = { type: "string", format: "date-time" };
const status = { enum: STATUSES };
const limit = { type: "integer", minimum: 1, maximum: LONGEST_PAGE, default: 100 };
const located = { headers: { Location: { schema: text } } };
const replayed = { "Idempotent-Replayed": { schema: { const: true } } };
const going = { background: { type: "boolean" }, pauseBefore: texts, pauseAfter: texts };

const ref = (name: string): JsonSchema => ({ $ref: `#/components/schemas/${name}` });
const listOf = (items: object): JsonSchema => ({ type: "array", items });
const object = (properties: object, ...required: string[]): JsonSchema => ({ type: "object", properties, required });
const content = (schema: object): object => ({ "application/json": { schema } });
const reply = (description: string, schema: object): object => ({ description, content: content(schema) });
const body = (fields: JsonSchema, required = false): object => ({
  required,
  content: content({ ...fields, additionalProperties: false }),
});
const parameters = (place: string, schemas: Record<string, object>): object[] =>
  Object.entries(schemas).map(([name, schema]) => ({ name, in: place, required: place === "path", schema }));

const SCHEMAS = {
  Error: object(
    {
      code: text,
      message: text,
      node: text,
      issues: listOf(object({ path: listOf({ type: ["string", "integer"] }), message: text }, "path", "message")),
    },
    "code",
    "message",
  ),
  Run: object(
    {
      id: text,
      status,
      graph: text,
      thread: text,
      createdAt: time,
      updatedAt: time,
      output: {},
      truncated: { type: "boolean" },
      interrupts: listOf(object({ id: text, value: {} }, "id")),
      error: ref("Error"),
    },
    "id",
    "status",
  ),
  Refusal: object({ error: ref("Error") }, "error"),
};

/** Keywords whose values are data, and keywords whose values give schemas names that could be mistaken for keywords. */
const DATA = ["const", "default", "enum", "examples"];
const NAMED = ["properties", "patternProperties", "dependentSchemas", "$defs", "definitions"];

/**
 * A schema's pointers to its own parts, for when it is placed at `base` in a larger document.
 * Those under an `$id` start from that schema wherever it is, and a reference to an anchor is no pointer.
 */
export function withBase(schema: unknown, base: string): object {
  const move = (value: unknown, keyword = ""): unknown => {
    if (keyword === "$ref" && typeof value === "string" && /^#(\/|$)/.test(value)) return base + value.slice(1);
    if (DATA.includes(keyword)) return value;
    if (Array.isArray(value)) return value.map((item) => move(item));
    if (!isPlain(value) || typeof value.$id === "string") return value;
    const hasNames = NAMED.includes(keyword);
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, move(item, hasNames ? "" : key)]));
  };
  return move(schema) as object;
}

function operation(operationId: string, summary: string, responses: object, more?: object): object {
  return { operationId, summary, ...more, responses: { ...responses, default: reply("Refused", ref("Refusal")) } };
}

function outcomes(run: object, headers?: object): object {
  return {
    200: { ...reply("The run is done, paused or cancelled", run), headers },
    202: { ...reply("The run goes on in the background", ref("Run")), headers: { ...located.headers, ...headers } },
    500: { ...reply("The run or the server failed", { anyOf: [ref("Run"), ref("Refusal")] }), headers },
    503: {
      ...reply("There is no room for the run now", ref("Refusal")),
      headers: { "Retry-After": { schema: count } },
    },
  };
}

function runPaths(): object {
  const one = (method: string, item: object): object => ({
    parameters: parameters("path", { id: text }),
    [method]: item,
  });
  const run = reply("The run", ref("Run"));
  const filters = parameters("query", { graph: text, thread: text, status, limit, before: text });
  const page = reply("Newest first", object({ runs: listOf(ref("Run")), next: text }, "runs"));
  const answers = { answer: {}, answers: { type: "object" }, renames: { type: "object" }, acceptChanges: texts };
  const point = object({ checkpoint: count, step: count, id: text, thread: text });
  const checkpoints = reply("Newest first", object({ history: listOf({ type: "object" }) }, "history"));
  const events = {
    200: { description: "Server-Sent Events", content: { "text/event-stream": { schema: text } } },
    204: { description: "The client has had the last event" },
  };
  return {
    "/runs": { get: operation("listRuns", "List runs", { 200: page }, { parameters: filters }) },
    "/runs/{id}": one("get", operation("getRun", "Show a run", { 200: run })),
    "/runs/{id}/history": one(
      "get",
      operation(
        "getHistory",
        "List checkpoints",
        { 200: checkpoints },
        { parameters: parameters("query", { limit, before: count }) },
      ),
    ),
    "/runs/{id}/events": one(
      "get",
      operation("getEvents", "Follow a run", events, { parameters: parameters("header", { "Last-Event-ID": text }) }),
    ),
    "/runs/{id}/resume": one(
      "post",
      operation("resumeRun", "Resume a run", outcomes(ref("Run")), {
        requestBody: body(object({ ...answers, ...going })),
      }),
    ),
    "/runs/{id}/fork": one(
      "post",
      operation("forkRun", "Copy a run", { 201: { ...run, ...located } }, { requestBody: body(point) }),
    ),
    "/runs/{id}/cancel": one("post", operation("cancelRun", "Cancel a run", { 200: run })),
  };
}

export function openApi(graphs: readonly Served[], prefix: string, hasToken: boolean): object {
  const schemas: Record<string, object> = { ...SCHEMAS };
  const paths: Record<string, object> = {};
  for (const [graph, name] of withIdentifiers(graphs)) {
    const input = schemaOf(graph, "input");
    schemas[`${name}Input`] = withBase(input, `#/components/schemas/${name}Input`);
    schemas[`${name}Output`] = withBase(schemaOf(graph, "output"), `#/components/schemas/${name}Output`);
    const output = graph.signature.yields ? listOf(ref(`${name}Output`)) : ref(`${name}Output`);
    const fields = { input: ref(`${name}Input`), id: text, thread: text, ...going };
    const responses = outcomes({ allOf: [ref("Run"), object({ output })] }, replayed);
    paths[`/graphs/${encodeURIComponent(graph.name)}/runs`] = {
      post: operation(`run_${name}`, `Run ${graph.name}`, responses, {
        parameters: parameters("header", { "Idempotency-Key": text, Prefer: text }),
        requestBody: body(input.required === undefined ? object(fields) : object(fields, "input"), true),
      }),
    };
  }
  const health = object({ status: { enum: ["ok", "draining"] }, pending: count }, "status");
  const listed = object({ name: text, yields: { type: "boolean" }, input: {}, output: {} }, "name", "yields");
  return {
    openapi: "3.1.0",
    info: { title: "Millrace", version: "1" },
    servers: [{ url: prefix || "/" }],
    security: hasToken ? [{ token: [] }] : [],
    paths: {
      "/health": {
        get: operation(
          "getHealth",
          "Check the server",
          { 200: reply("Up", health), 503: reply("Draining", health) },
          { security: [] },
        ),
      },
      "/graphs": {
        get: operation("listGraphs", "List graphs", {
          200: reply("The graphs", object({ graphs: listOf(listed) }, "graphs")),
        }),
      },
      ...paths,
      ...runPaths(),
    },
    components: { schemas, securitySchemes: { token: { type: "http", scheme: "bearer" } } },
  };
}
