import { generateKeyPairSync, verify } from "node:crypto";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text as readText } from "node:stream/consumers";
import { afterAll, beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { describeCloud, HI, OK, picture, refusalOf, result, stayOnLoopback } from "./clouds.js";
import { describeChatProvider, modelFailure, setUp, TOOLS } from "./conformance.js";
import { chunk, frame, geminiWire, SIGNATURE, vertexWire } from "./gemini-wire.js";
import { KEY, listen, sendJson } from "./loopback.js";

const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
const PEM = privateKey.export({ type: "pkcs8", format: "pem" }) as string;
const EMAIL = "mill@mill.iam.example.com";
let origin: string;
let grants = 0;

/** Checks a signed claim, and grants the token that its path spells in hex. */
const tokenServer = createServer(async (request, response) => {
  const form = new URLSearchParams(await readText(request));
  const [head, body, signature] = form.get("assertion")!.split(".");
  const claims = JSON.parse(Buffer.from(body!, "base64url").toString());
  const isGood =
    form.get("grant_type") === "urn:ietf:params:oauth:grant-type:jwt-bearer" &&
    verify("sha256", Buffer.from(`${head}.${body}`), publicKey, Buffer.from(signature!, "base64url")) &&
    claims.iss === EMAIL &&
    claims.aud === origin + request.url &&
    claims.scope === "https://www.googleapis.com/auth/cloud-platform" &&
    claims.exp - claims.iat <= 3600;
  if (!isGood) return sendJson(response, 400, { error: "invalid_grant", error_description: "Account not found" });
  grants++;
  sendJson(response, 200, { access_token: Buffer.from(request.url!.slice(1), "hex").toString(), expires_in: 3599 });
});

stayOnLoopback();
beforeAll(async () => {
  await new Promise<void>((resolve) => tokenServer.listen(0, "127.0.0.1", resolve));
  origin = `http://127.0.0.1:${(tokenServer.address() as AddressInfo).port}`;
});
beforeEach(() => {
  grants = 0;
});
afterAll(() => tokenServer.close().closeAllConnections());

/** Every field of Operonx's entry. */
const vertex = vertexWire((key) => ({
  private_key_id: "0123456789abcdef",
  private_key: PEM,
  client_email: EMAIL,
  client_id: 1234567890,
  auth_uri: `${origin}/auth`,
  token_uri: `${origin}/${Buffer.from(key).toString("hex")}`,
  auth_provider_x509_cert_url: `${origin}/certs`,
  client_x509_cert_url: `${origin}/certs/mill`,
  universe_domain: "googleapis.com",
  location: "us-central1",
}));

describeChatProvider("gemini", geminiWire);
describeChatProvider("gemini on Vertex", vertex);
describeCloud(
  "gemini",
  geminiWire,
  vertexWire((api_key) => ({ api_key })),
);

describe("gemini", () => {
  test("makes ids for calls that have none, and sends back only the signature", async () => {
    const calls = [
      { functionCall: { name: "time", args: {} }, thoughtSignature: SIGNATURE },
      { functionCall: { name: "time", args: {} } },
    ];
    const { ask, main } = await setUp(geminiWire, [{ body: chunk(calls, "STOP") }, OK]);
    const { message, toolCalls } = await ask({ tools: TOOLS });
    await ask({ tools: TOOLS }, [
      HI,
      message,
      { ...result(toolCalls[1]!.id, "No"), isError: true },
      result(toolCalls[0]!.id),
    ]);
    expect(main.requests[1]!.body.contents.slice(1)).toEqual([
      { role: "model", parts: calls },
      {
        role: "user",
        parts: [{ output: "Sunny" }, { error: "No" }].map((response) => ({
          functionResponse: { name: "time", response },
        })),
      },
    ]);
  });

  test("keeps thoughts out of the text, and a late signature with it", async () => {
    const parts = [
      { text: "Hmm.", thought: true },
      { text: "Ye" },
      { text: "s." },
      { text: "", thoughtSignature: SIGNATURE },
    ];
    const frames = parts.map((part, at) => frame(chunk([part], at === 3 ? "STOP" : undefined)));
    const { ask, main, streamed } = await setUp(geminiWire, [{ frames }, OK], {}, true);
    const first = await ask();
    expect([streamed(), first.reasoning]).toEqual(["Yes.", "Hmm."]);
    await ask({}, [HI, first.message, HI]);
    expect(main.requests[1]!.body.contents[1].parts).toEqual([{ text: "Yes.", thoughtSignature: SIGNATURE }]);
  });

  test.each([
    { model: "gemini-2.0-flash", effort: "high", sent: undefined },
    { model: "gemini-2.5-flash", effort: "none", sent: { includeThoughts: false, thinkingBudget: 0 } },
    { model: "gemini-2.5-pro", effort: "none", sent: { includeThoughts: false, thinkingBudget: 128 } },
    { model: "gemini-3-flash", effort: "xhigh", sent: { includeThoughts: true, thinkingLevel: "HIGH" } },
    { model: "gemini-3.1-pro", effort: "minimal", sent: { includeThoughts: true, thinkingLevel: "LOW" } },
    { model: "gemini-3-pro-preview", effort: "medium", sent: { includeThoughts: true, thinkingLevel: "HIGH" } },
    { model: "gemini-3.7-flash", effort: "none", sent: { includeThoughts: false, thinkingLevel: "LOW" } },
    { model: "gemini-flash-lite-latest", effort: "none", sent: { includeThoughts: false, thinkingLevel: "MINIMAL" } },
  ] as const)("maps the effort $effort for $model", async ({ model, effort, sent }) => {
    const { ask, main } = await setUp(geminiWire, [OK], { model });
    await ask({ reasoningEffort: effort });
    expect(main.requests[0]!.body.generationConfig?.thinkingConfig).toEqual(sent);
  });

  test("merges extra into the body, and sends a linked image", async () => {
    const { ask, main } = await setUp(geminiWire, [OK]);
    await ask({ seed: 7, extra: { generationConfig: { topK: 3 } } }, picture("gs://mill/a.PNG"));
    expect(main.requests[0]!.body).toEqual({
      generationConfig: { seed: 7, topK: 3 },
      contents: [{ role: "user", parts: [{ fileData: { mimeType: "image/png", fileUri: "gs://mill/a.PNG" } }] }],
    });
  });

  test("asks an older model for JSON in words when it has tools", async () => {
    const { ask, main } = await setUp(geminiWire, [OK], { model: "gemini-2.5-flash" });
    await ask({ tools: TOOLS, json: {} });
    expect(main.seen[0]!.system).toContain("a JSON object");
  });

  test.each([false, true])("gives a blocked prompt as a refusal (streamed: %s)", async (stream) => {
    const body = { promptFeedback: { blockReason: "PROHIBITED_CONTENT" } };
    const { ask } = await setUp(geminiWire, [stream ? { frames: [frame(body)] } : { body }], {}, stream);
    expect(await ask()).toMatchObject({
      content: "",
      finishReason: "content_filter",
      refusal: expect.stringContaining("PROHIBITED_CONTENT"),
    });
  });

  test.each(["MALFORMED_FUNCTION_CALL", "OTHER"])("takes %s as a failure that may pass", async (reason) => {
    const { ask } = await setUp(geminiWire, [{ body: chunk([], reason) }]);
    expect(await modelFailure(ask())).toMatchObject({ retryable: true, message: expect.stringContaining(reason) });
  });

  test("reads the wait from RetryInfo", async () => {
    const details = [{ "@type": "type.googleapis.com/google.rpc.RetryInfo", retryDelay: "34.5s" }];
    const { url } = await listen((_, response) =>
      sendJson(response, 429, { error: { code: 429, message: "Quota", details } }),
    );
    const { ask } = await setUp(geminiWire, [], { base_url: url });
    expect(await modelFailure(ask())).toMatchObject({
      retryAfterMs: 34_500,
      message: '"llm:main" failed with status 429: Quota.',
    });
  });

  test("sends nothing from the environment to a base_url", async () => {
    vi.stubEnv("GEMINI_API_KEY", "ambient");
    vi.stubEnv("GOOGLE_CLOUD_PROJECT", "ambient");
    const { ask, main } = await setUp(geminiWire, [OK], { api_key: null });
    await modelFailure(ask());
    expect(JSON.stringify(main.requests)).not.toMatch(/ambient|unused/);
    expect(main.requests).toHaveLength(1);
  });

  test.each([
    {
      fields: { private_key: null, client_email: null },
      problem: "default_credentials: true",
    },
    { fields: { client_email: null }, problem: "needs project_id, client_email and private_key" },
    { fields: { api_key: "a-key" }, problem: "only one of" },
    { fields: { location: "a/b" }, problem: "location" },
  ])("refuses an entry: $problem", ({ fields, problem }) => {
    expect(refusalOf({ ...vertex.entry(origin, KEY), ...fields })).toContain(problem);
  });
});

describe("a service account", () => {
  test("shares one token, and renews it when it is old or refused", async ({ onTestFinished }) => {
    const steps = [OK, OK, OK, { status: 401 }, OK];
    const { ask } = await setUp(vertex, steps, { private_key: PEM.replaceAll("\n", "\\n") });
    await Promise.all([ask(), ask(), ask()]);
    expect(grants).toBe(1);
    await ask();
    expect(grants).toBe(2);
    vi.setSystemTime(Date.now() + 3_500_000);
    onTestFinished(() => void vi.useRealTimers());
    await ask();
    expect(grants).toBe(3);
  });

  test("says when its key cannot be read", async () => {
    const { ask } = await setUp(vertex, [OK], { private_key: "a damaged one" });
    await expect(ask()).rejects.toThrow("private_key is not");
  });

  test("signs its own token in another universe", async () => {
    const { ask, main } = await setUp(vertex, [OK], { universe_domain: "example.com" });
    await modelFailure(ask());
    const claims = Buffer.from(main.requests[0]!.headers.authorization!.split(".")[1]!, "base64url").toString();
    expect([JSON.parse(claims), grants]).toMatchObject([{ iss: EMAIL, sub: EMAIL }, 0]);
  });

  test("says why it got no token", async () => {
    const { ask, main } = await setUp(vertex, [OK], { client_email: "other@example.com" });
    expect(await modelFailure(ask())).toMatchObject({
      retryable: false,
      message: expect.stringContaining("Account not found"),
    });
    expect(main.requests).toEqual([]);
  });

  test("gives up an exchange that nobody waits for", async () => {
    let closed: Promise<unknown> | undefined;
    const controller = new AbortController();
    const { url } = await listen((_, response) => {
      closed = new Promise((resolve) => response.once("close", () => resolve("closed")));
      controller.abort();
    });
    const { ask } = await setUp(vertex, [OK], { token_uri: url });
    await ask({}, "Hi", controller.signal).catch(() => {});
    expect(await closed).toBe("closed");
  });
});
