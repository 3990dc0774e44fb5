/** The entry that describes a service: where it is, how to ask, and where the answer is in what it sends. */
import { z } from "zod";
import { quoted } from "../../../support/errors.js";
import { COMMON, field } from "../../resources/provider.js";
import { path } from "../paths.js";
import { LISTS, namesIn } from "./template.js";

const paths = {
  content: path,
  reasoning: path.optional(),
  tool_calls: path.optional(),
  tool_call: z
    .strictObject({
      id: path.prefault("id"),
      index: path.prefault("index"),
      name: path.prefault("function.name"),
      arguments: path.prefault("function.arguments"),
    })
    .prefault({}),
  finish_reason: path.optional(),
  input_tokens: path.optional(),
  output_tokens: path.optional(),
  cached_tokens: path.optional(),
  reasoning_tokens: path.optional(),
  model: path.optional(),
  error: path.prefault("error"),
};

const template = z.record(z.string(), z.unknown());
const response = z.strictObject(paths);

const stream = z
  .strictObject({
    ...paths,
    format: z.enum(["sse", "jsonl"]).default("sse"),
    url: field.url.optional(),
    request: template.optional(),
    done: field.text.optional(),
  })
  .refine(
    ({ finish_reason, done }) => finish_reason ?? done,
    "It needs finish_reason or done, to tell a whole answer from one that broke off",
  );

const EVERYWHERE = ["model", "api_key", "stream"];
const CONVERSATIONS = [...LISTS, "prompt", ...LISTS.map((list) => `$each:${list}`)];
const IN_REQUEST = [
  ...EVERYWHERE,
  ...LISTS,
  "prompt",
  "system",
  "temperature",
  "max_tokens",
  "top_p",
  "stop",
  "seed",
  "frequency_penalty",
  "presence_penalty",
  "reasoning_effort",
  "tools",
  "tool_choice",
  "response_format",
  "json_schema",
];

const shape = z.object({
  url: field.url,
  model: field.text.optional(),
  api_key: COMMON.shape.api_key,
  headers: field.headers.default({}),
  request: template,
  roles: z.partialRecord(z.enum(["system", "user", "assistant", "tool"]), field.text).default({}),
  finish_reasons: z.record(z.string(), z.enum(["stop", "length", "content_filter", "error"])).default({}),
  response,
  stream: stream.optional(),
});

export type Entry = z.output<typeof shape>;
export type Paths = z.output<typeof response>;

function* problemsIn(entry: Entry): Generator<string> {
  const inRequest = namesIn([entry.request, entry.stream?.request]);
  const outside = namesIn([entry.url, entry.stream?.url, entry.headers]);
  const isKnown = (name: string): boolean =>
    IN_REQUEST.includes(name) || CONVERSATIONS.includes(name) || name.startsWith("$each.");
  for (const name of inRequest.filter((name) => !isKnown(name)))
    yield name.startsWith("$each:")
      ? `$each must be one of ${quoted(LISTS)}`
      : `request uses {{${name}}}, which is unknown. There are ${IN_REQUEST.join(", ")}`;
  for (const name of outside.filter((name) => !EVERYWHERE.includes(name)))
    yield `A URL or header uses {{${name}}}, but may use only ${EVERYWHERE.join(", ")}`;
  if ("$each" in entry.request) yield "request must be a mapping of fields, so $each must be under one of them";
  if (!inRequest.some((name) => CONVERSATIONS.includes(name)))
    yield "request must use {{messages}}, {{conversation}}, {{prompt}} or $each";
  const uses = (name: string): boolean => inRequest.includes(name) || outside.includes(name);
  if (uses("model") && entry.model === undefined) yield "{{model}} is used, but model is missing";
  if (entry.api_key && !uses("api_key")) yield "api_key would never be sent. Put {{api_key}} in a header";
}

export const schema = shape.superRefine((entry, context) => {
  for (const message of problemsIn(entry)) context.addIssue({ code: "custom", message });
});
