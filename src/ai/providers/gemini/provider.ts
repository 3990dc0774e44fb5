/** `api_type: gemini`: Gemini by API key, or on Vertex AI when the entry names a project. */
import { z } from "zod";
import type { ChatModel } from "../../models/types.js";
import { COMMON, field, provider } from "../../resources/provider.js";
import { lowerCased } from "../wire.js";
import { failureOf, readChunks } from "./reply.js";
import { paramsOf } from "./request.js";
import { serviceAccount } from "./service-account.js";

/** These become part of a host name. */
const hostPart = field.text.pipe(z.string().regex(/^[a-z\d][a-z\d.-]*$/, "expected letters, digits and hyphens"));

const FIELDS = z.object({
  api_key: COMMON.shape.api_key,
  proxy: COMMON.shape.proxy,
  // The defaults are Operonx's.
  model: field.text.default("gemini-2.0-flash-001"),
  location: hostPart.default("us-central1"),
  base_url: field.url.optional(),
  api_version: field.text.optional(),
  headers: field.headers.optional(),
  default_credentials: field.flag.optional(),
  project_id: field.text.optional(),
  client_email: field.text.optional(),
  private_key: field.text.optional(),
  private_key_id: field.text.optional(),
  token_uri: field.url.default("https://oauth2.googleapis.com/token"),
  universe_domain: hostPart.default("googleapis.com"),
  // The rest of a service account's JSON file, which nothing needs.
  type: z.unknown().optional(),
  client_id: z.unknown().optional(),
  auth_uri: z.unknown().optional(),
  auth_provider_x509_cert_url: z.unknown().optional(),
  client_x509_cert_url: z.unknown().optional(),
});

type Entry = z.output<typeof FIELDS>;

function problemOf(entry: Entry): string | undefined {
  const { api_key, project_id, client_email, private_key, base_url, default_credentials } = entry;
  if ((client_email || private_key) && !(client_email && private_key && project_id))
    return "A service account needs project_id, client_email and private_key";
  if ([api_key, private_key, default_credentials].filter(Boolean).length > 1)
    return "Give only one of api_key, a service account and default_credentials";
  if (!project_id && (default_credentials || !(api_key || base_url)))
    return "It needs an api_key, or a project_id for Vertex AI";
  if (project_id && !api_key && !private_key && !(default_credentials ?? !base_url))
    return "Give an api_key or a service account, or set default_credentials: true to send this machine's credentials";
  return undefined;
}

const ENTRY = FIELDS.superRefine((entry, context) => {
  const message = problemOf(entry);
  if (message) context.addIssue({ code: "custom", message });
});

/** Always given to the SDK, which would otherwise take one from the environment and send the entry's key there. */
function addressOf({ project_id, location, universe_domain: domain }: Entry): string {
  if (!project_id) return "https://generativelanguage.googleapis.com";
  if (location === "global") return `https://aiplatform.${domain}`;
  return /^(us|eu)$/.test(location)
    ? `https://aiplatform.${location}.rep.${domain}`
    : `https://${location}-aiplatform.${domain}`;
}

export const gemini = provider(ENTRY, async (entry, site): Promise<ChatModel> => {
  const { GoogleGenAI } = await site.load<typeof import("@google/genai")>("@google/genai");
  const { model, project_id: project, client_email, private_key, api_key } = entry;
  const withKey =
    client_email && private_key ? await serviceAccount({ ...entry, client_email, private_key }, site) : site.withKey;
  const isBearer = Boolean(private_key || api_key?.startsWith("keycloak:"));
  const isAmbient = Boolean(project && !private_key && !api_key);
  const [, baseUrl, version] = /^(.*?)(?:\/(v1(?:alpha|beta1?)?))?\/?$/.exec(entry.base_url ?? addressOf(entry))!;
  const { models } = new GoogleGenAI({
    vertexai: project !== undefined,
    ...(project && { project, location: entry.location }),
    // Each request sets its own key. With none here, the SDK looks for the machine's credentials.
    ...(isAmbient
      ? { googleAuthOptions: { clientOptions: { transporterOptions: { proxy: entry.proxy } } } }
      : { apiKey: "unused" }),
    apiVersion: entry.api_version ?? version ?? (project ? "v1" : "v1beta"),
    httpOptions: { baseUrl },
  });
  const own = Object.entries(lowerCased(entry.headers));

  function headersFor(given: HeadersInit | undefined, key: string | undefined): Record<string, string> {
    const headers = new Headers(given);
    headers.delete("x-goog-api-key");
    if (isAmbient) site.conceal(headers.get("authorization")?.replace(/^Bearer /, "") ?? "");
    if (key) headers.set(isBearer ? "authorization" : "x-goog-api-key", isBearer ? `Bearer ${key}` : key);
    return Object.fromEntries([...headers, ...own]);
  }

  return {
    chat(request, call) {
      const { signal, onText } = call;
      const { contents, config } = paramsOf(request, model);
      return withKey(call, async (key) => {
        let refused: Response | undefined;
        const send: typeof fetch = async (url, init) => {
          const headers = headersFor(init?.headers, key);
          // A redirect would carry the key to another host.
          const response = await site.fetch(url, { ...init, headers, signal, redirect: "manual" });
          if (!response.ok) refused = response;
          return response;
        };
        const params = {
          model,
          contents,
          config: { ...config, httpOptions: { fetch: send, extraBody: request.extra } },
        };
        try {
          const chunks = onText ? await models.generateContentStream(params) : [await models.generateContent(params)];
          return await readChunks(chunks, model, onText);
        } catch (thrown) {
          throw failureOf(thrown, refused);
        }
      });
    },
  };
});
