/** `api_type: bedrock`: any model on Amazon Bedrock, by the Converse API. */
import type { BedrockRuntimeClient, BedrockRuntimeClientConfig } from "@aws-sdk/client-bedrock-runtime";
import { z } from "zod";
import type { ChatModel } from "../../models/types.js";
import { COMMON, field, provider } from "../../resources/provider.js";
import { lowerCased } from "../wire.js";
import { failureOf, readEvents, readWhole } from "./reply.js";
import { inputOf } from "./request.js";
import { fetchHandler } from "./transport.js";

const FIELDS = z.object({
  api_key: COMMON.shape.api_key,
  model: field.text,
  region: field.text.pipe(z.string().regex(/^[a-z\d-]+$/, 'expected a name such as "us-east-1"')),
  access_key_id: field.text.optional(),
  secret_access_key: field.text.optional(),
  session_token: field.text.optional(),
  profile: field.text.optional(),
  default_credentials: field.flag.optional(),
  base_url: field.url.optional(),
  headers: field.headers.optional(),
  structured_output: field.flag.optional(),
});

type Entry = z.output<typeof FIELDS>;

function problemOf(entry: Entry): string | undefined {
  const { api_key, access_key_id: id, secret_access_key: secret, profile, default_credentials } = entry;
  if ((id || secret || entry.session_token) && !(id && secret))
    return "access_key_id and secret_access_key are needed together";
  const ways = [api_key, id, profile, default_credentials].filter(Boolean).length;
  if (ways > 1) return "Give only one of api_key, access keys, profile and default_credentials";
  if (ways === 0 && !(default_credentials ?? !entry.base_url))
    return "Give an api_key, access keys or a profile, or set default_credentials: true to send this machine's credentials";
  return undefined;
}

const ENTRY = FIELDS.superRefine((entry, context) => {
  const message = problemOf(entry);
  if (message) context.addIssue({ code: "custom", message });
});

/** The scheme is named, or a Bedrock API key in the environment would be preferred to what the entry gives. */
function identityOf(entry: Entry, key: string | undefined): BedrockRuntimeClientConfig {
  const {
    access_key_id: accessKeyId,
    secret_access_key: secretAccessKey,
    session_token: sessionToken,
    profile,
  } = entry;
  if (key) return { authSchemePreference: ["httpBearerAuth"], token: { token: key } };
  if (accessKeyId && secretAccessKey)
    return { authSchemePreference: ["sigv4"], credentials: { accessKeyId, secretAccessKey, sessionToken } };
  return profile ? { authSchemePreference: ["sigv4"], profile } : {};
}

export const bedrock = provider(ENTRY, async (entry, site): Promise<ChatModel> => {
  const sdk = await site.load<typeof import("@aws-sdk/client-bedrock-runtime")>("@aws-sdk/client-bedrock-runtime");
  const own = lowerCased(entry.headers);
  let latest: { readonly key: string | undefined; readonly client: BedrockRuntimeClient } | undefined;

  /** A client keeps its token for good, so a new token needs a new client. It holds no socket to close. */
  function clientFor(key: string | undefined): BedrockRuntimeClient {
    if (latest && latest.key === key) return latest.client;
    const client = new sdk.BedrockRuntimeClient({
      region: entry.region,
      endpoint: entry.base_url,
      ignoreConfiguredEndpointUrls: true,
      ...(entry.base_url && { useFipsEndpoint: false, useDualstackEndpoint: false }),
      // The machine's settings may say "auto", which asks the instance metadata service, or "adaptive", which waits.
      defaultsMode: "standard",
      retryMode: "standard",
      maxAttempts: 1,
      requestHandler: fetchHandler(site.fetch),
      ...identityOf(entry, key),
    });
    client.middlewareStack.add(
      (next) => (call) => {
        Object.assign((call.request as { headers: object }).headers, own);
        return next(call);
      },
      { step: "build" },
    );
    latest = { key, client };
    return client;
  }

  return {
    chat(request, call) {
      const { signal: abortSignal, onText } = call;
      const input = inputOf(request, entry);
      return site.withKey(call, async (key) => {
        const client = clientFor(key);
        try {
          if (!onText)
            return readWhole(await client.send(new sdk.ConverseCommand(input), { abortSignal }), entry.model);
          const { stream } = await client.send(new sdk.ConverseStreamCommand(input), { abortSignal });
          return await readEvents(stream, entry.model, onText);
        } catch (thrown) {
          throw failureOf(thrown);
        }
      });
    },
  };
});
