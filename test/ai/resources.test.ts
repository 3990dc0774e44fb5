// biome-ignore-all lint/suspicious/noTemplateCurlyInString: this is the resource file's own syntax for variables
import { mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { dirname, join } from "node:path";
import { inspect } from "node:util";
import { bootstrap, createResources, describeResource, llm, loadResources } from "millrace/ai";
import { memoryStore } from "millrace/journal";
import { memorySink } from "millrace/sinks";
import { scriptedModel } from "millrace/testing";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { engineFor, failure } from "../helpers.js";
import { temporaryFile } from "../journal/helpers.js";

const KEY = "sk-test/0123456789+abcdef";

/** Answers with the model and the key that it was sent, or refuses with them. */
async function mirror(status = 200) {
  const server = createServer(async (request, response) => {
    let body = "";
    for await (const chunk of request) body += chunk;
    const { authorization, "x-team": team } = request.headers;
    const content = `${JSON.parse(body).model} ${authorization}`;
    const message = `Refused ${authorization}, ${encodeURIComponent(authorization!)} and ${team}`;
    const choices = [{ index: 0, finish_reason: "stop", message: { role: "assistant", content } }];
    const usage = { prompt_tokens: 100, completion_tokens: 10, prompt_tokens_details: { cached_tokens: 40 } };
    response.writeHead(status, { "content-type": "application/json", "x-echo": authorization });
    response.end(JSON.stringify(status === 200 ? { choices, usage } : { error: { message } }));
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as { port: number }).port}/v1`;
}

const call = (resources, resource = "main") =>
  engineFor({ resources }).run(llm({ resource, retry: false }), { messages: "Hi" });
const causeOf = async (work: Promise<unknown>) => (await failure(work)).cause as { code: string; message: string };

function warned() {
  const warnings: { code: string; message: string }[] = [];
  return { warnings, onWarning: (message, code) => void warnings.push({ code, message }) };
}

function folderWith(files: Record<string, string | Uint8Array>) {
  const folder = dirname(temporaryFile());
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  const before = process.cwd();
  process.chdir(folder);
  onTestFinished(() => {
    process.chdir(before);
    vi.unstubAllEnvs();
    for (const name in process.env) if (name.startsWith("TEST_RES_")) delete process.env[name];
  });
  return folder;
}

const entry = (base_url: string, more = {}) => ({ api_type: "openai", model: "m", api_key: KEY, base_url, ...more });

test("the nested and the flat form mix, beside categories that are not ours", async () => {
  const url = await mirror();
  const { warnings, onWarning } = warned();
  const document = {
    llm: { main: entry(url) },
    "llm:flat": entry(url, { model: "f" }),
    langfuse: { default: { host: "x" } },
    embedding: null,
  };
  const resources = await loadResources(document, { onWarning });
  expect((await call(resources)).content).toBe(`m Bearer ${KEY}`);
  expect((await call(resources, "llm:flat")).content).toBe(`f Bearer ${KEY}`);
  expect(warnings).toEqual([]);
});

test.each([
  { rule: "is replaced inside text", model: "a-${A}-${A}", expected: "a-1-1" },
  { rule: "falls back on its default", model: "${B:http://x:80}", expected: "http://x:80" },
  { rule: "is set when it is empty", model: "a${EMPTY:b}", expected: "a" },
  { rule: "keeps the dash of a shell's default", model: "${B:-x}", expected: "-x" },
  { rule: "is not expanded again", model: "${NESTED}", expected: "${A} $& $1" },
  { rule: "is not found on a prototype", model: "${constructor:none}", expected: "none" },
])("a variable $rule", async ({ model, expected }) => {
  const env = { A: "1", EMPTY: "", NESTED: "${A} $& $1" };
  const resources = createResources({ "llm:main": entry(await mirror(), { model }) }, { env });
  expect((await call(resources)).content).toBe(`${expected} Bearer ${KEY}`);
});

test("cost comes from the prices, which variables may give", async () => {
  const prices = { cost_per_input_token: "${PRICE}", cost_per_output_token: 10, cost_per_cached_token: 0.5 };
  const resources = createResources({ "llm:main": entry(await mirror(), prices) }, { env: { PRICE: "2" } });
  expect((await call(resources)).cost).toBe(60 * 2 + 40 * 0.5 + 10 * 10);
});

describe("the warnings", () => {
  test("no resources.yaml: the path that was tried", async () => {
    const folder = folderWith({});
    mkdirSync(".env");
    const { warnings, onWarning } = warned();
    const resources = await bootstrap({ onWarning });
    expect(warnings).toEqual([
      { code: "NO_RESOURCE_FILE", message: expect.stringContaining(join(folder, "resources.yaml")) },
    ]);
    expect((await causeOf(call(resources))).code).toBe("NO_RESOURCES");
  });

  test("unset variables: each one with its users, and setting it later is enough", async () => {
    const url = await mirror();
    const env: Record<string, string> = {};
    const { warnings, onWarning } = warned();
    const llms = { main: entry(url, { api_key: "${K}" }), other: entry(url, { api_key: "${K}", model: "${M}" }) };
    const resources = createResources({ llm: llms }, { env, onWarning });
    expect(warnings).toHaveLength(1);
    expect(warnings[0]!.message).toContain('K (used by "llm:main", "llm:other")');
    expect(warnings[0]!.message).toContain('M (used by "llm:other")');
    const engine = engineFor({ resources });
    const ask = () => engine.run(llm({ resource: "main" }), { messages: "Hi" });
    expect((await causeOf(ask())).code).toBe("UNSET_VARIABLE");
    env.K = "late";
    expect((await ask()).content).toBe("m Bearer late");
  });

  test("a misspelt field", async () => {
    const { warnings, onWarning } = warned();
    createResources({ "llm:main": entry(await mirror(), { base_ulr: "x" }) }, { onWarning });
    expect(warnings).toEqual([{ code: "UNKNOWN_FIELD", message: expect.stringContaining('"base_ulr"') }]);
  });
});

describe("the failures", () => {
  test("resources that were not awaited", async () => {
    const promise = Promise.resolve(createResources({}));
    expect((await causeOf(call(promise as never))).message).toContain("are a promise. Await it");
  });

  test.each(["baseURL", "baseUrl", "base-url", "BASE_URL"])("%s is refused, and not ignored", async (field) => {
    const url = await mirror();
    const resources = createResources({ "llm:main": entry(url, { [field]: url }) }, { onWarning() {} });
    expect(await causeOf(call(resources))).toMatchObject({
      code: "INVALID_RESOURCE",
      message: expect.stringContaining(`Write ${field} as base_url.`),
    });
  });

  test("no resources: how to give some", async () => {
    expect(await causeOf(call(undefined))).toMatchObject({
      code: "NO_RESOURCES",
      message: expect.stringContaining("createEngine({ resources: await bootstrap() })"),
    });
    expect((await causeOf(call({ llm: { main: {} } }))).message).toContain("createResources()");
    expect((await causeOf(call({ "llm:main": { api_type: "openai" } }))).message).toContain("createResources()");
  });

  test("a key that is not among resources with no file", async () => {
    expect(await causeOf(call({ "llm:other": scriptedModel([]) }))).toMatchObject({
      code: "UNKNOWN_RESOURCE",
      message: expect.stringMatching(/"llm:main".*in memory.*"llm:other"/),
    });
  });

  test.each([
    { text: "llm:\n  small: { api_type: ollama, model: m }\n", known: 'There are "llm:small".' },
    { text: "# Nothing yet\n", known: "There are none." },
  ])("a key that is not in the file: $known", async ({ text, known }) => {
    const file = join(folderWith({ "resources.yaml": text }), "resources.yaml");
    const { message } = await causeOf(call({ ...(await bootstrap()), db: {} }));
    expect(message).toBe(`There is no "llm:main" in ${file}. ${known}`);
  });

  test("an unset variable: where it is used, and where to set it", async () => {
    const folder = folderWith({ "resources.yaml": 'llm:\n  main: { api_type: ollama, model: "${TEST_RES_M}" }\n' });
    const { code, message } = await causeOf(call(await bootstrap(warnedOnly())));
    expect(code).toBe("UNSET_VARIABLE");
    for (const part of ["TEST_RES_M (in model)", join(folder, "resources.yaml"), join(folder, ".env")])
      expect(message).toContain(part);
  });

  test("a token in place of a URL's user name is not shown", async () => {
    const url = (await mirror()).replace("//", "//token-5ec2e7@");
    const { message } = await causeOf(call(createResources({ "llm:main": entry(url) })));
    expect(message).toContain("//[secret]@");
  });

  test("an instance that cannot be made: the key and the cause", async () => {
    const resources = createResources({ "llm:main": entry(await mirror(), { api_key: "keycloak:sso" }) });
    expect(await causeOf(call(resources))).toMatchObject({
      code: "RESOURCE_FAILED",
      message: expect.stringMatching(/"llm:main".*"keycloak:sso", which is not defined/),
    });
  });

  test.each([
    { change: { model: undefined }, problem: "model is missing." },
    { change: { api_type: "opneai" }, problem: 'api_type "opneai" is unknown' },
    { change: { api_type: "constructor" }, problem: "is unknown" },
    { change: { base_url: "localhost:8000" }, problem: "base_url: expected an http or https URL." },
    { change: { timeout_ms: "soon" }, problem: "timeout_ms: expected number" },
  ])("an invalid entry is warned of, and fails alone: $problem", async ({ change, problem }) => {
    const url = await mirror();
    const { warnings, onWarning } = warned();
    const resources = createResources({ llm: { main: entry(url, change), good: entry(url) } }, { onWarning });
    const { code, message } = await causeOf(call(resources));
    expect([code, warnings]).toEqual(["INVALID_RESOURCE", [{ code, message }]]);
    expect(message).toContain(problem);
    expect((await call(resources, "good")).finishReason).toBe("stop");
  });

  test("a file that is missing, is no mapping or repeats a key", async () => {
    folderWith({ "list.yaml": "- a\n", "twice.yaml": "llm:\n  a: {}\n'llm:a': {}\n" });
    expect((await failure(loadResources("none.yaml"))).message).toMatch(/none\.yaml: There is no such file/);
    expect((await failure(bootstrap("none.yaml"))).code).toBe("UNREADABLE_FILE");
    expect((await failure(loadResources("list.yaml"))).message).toMatch(/list\.yaml is an array/);
    expect((await failure(loadResources("twice.yaml"))).message).toContain('"llm:a" is defined twice');
  });
});

const warnedOnly = () => ({ onWarning: warned().onWarning });

const crlf = (text: string) => text.replaceAll("\n", "\r\n");
test.each([
  { form: "UTF-8", save: (text: string) => Buffer.from(text) },
  { form: "a BOM and CRLF", save: (text: string) => Buffer.from(`\ufeff${crlf(text)}`) },
  { form: "UTF-16", save: (text: string) => Buffer.from(`\ufeff${crlf(text)}`, "utf16le") },
])("bootstrap reads both files saved with $form, and the environment wins", async ({ save }) => {
  const yaml = `llm:\n  main:\n    api_type: openai\n    model: é-\${TEST_RES_M}\n    api_key: \${TEST_RES_K}\n    base_url: ${await mirror()}\n`;
  folderWith({ "resources.yaml": save(yaml), ".env": save("TEST_RES_K=secret\nTEST_RES_M=file\n") });
  vi.stubEnv("TEST_RES_M", "shell");
  expect((await call(await bootstrap())).content).toBe("é-shell Bearer secret");
});

test(".env has comments, quotes and stray lines", async () => {
  const lines = [
    "a stray line",
    "  # TEST_RES_NO=1",
    "export TEST_RES_A = a#b c # note",
    `TEST_RES_B="1\\n2 \\"#\\" C:\\dir" # note`,
    "TEST_RES_C='two",
    "lines\\n'",
    "TEST_RES_D=",
    "TEST_RES_E=x=y",
  ];
  folderWith({ "resources.yaml": "", ".env": lines.join("\n") });
  await bootstrap();
  expect(Object.fromEntries(Object.entries(process.env).filter(([name]) => name.startsWith("TEST_RES_")))).toEqual({
    TEST_RES_A: "a#b c",
    TEST_RES_B: '1\n2 "#" C:\\dir',
    TEST_RES_C: "two\nlines\\n",
    TEST_RES_D: "",
    TEST_RES_E: "x=y",
  });
});

describe("secrets", () => {
  const shown = (value: unknown) => inspect(value, { depth: null, showHidden: true, getters: true });

  test("stay out of errors, events, the journal and the resources themselves", async () => {
    const document = { "llm:main": entry(await mirror(401), { api_key: "${K}", headers: { "x-team": "team-4711" } }) };
    const resources = createResources(document, { env: { K: KEY } });
    const [store, sink] = [memoryStore(), memorySink()];
    const engine = engineFor({ resources, store, sinks: [sink] });
    const error = await failure(engine.run(llm({ resource: "main" }), { messages: "Hi" }, { id: "r" }));
    expect(error.message).toContain("Refused Bearer [secret], Bearer%20[secret] and [secret]");
    const everything = shown([error, resources, await store.getState("r"), sink.events]) + JSON.stringify(resources);
    expect(everything).not.toMatch(/0123456789|team-4711/);
  });

  test.each([
    `llm:\n  main:\n    api_key: *${KEY}\n`,
    `llm:\n  main:\n    api_key: !${KEY} x\n`,
    `llm:\n  main: { api_key: "${KEY}\n`,
    `llm:\n  main:\n    api_key: |${KEY}\n`,
    `${KEY}\n`,
  ])("stay out of the error for the broken file %j", async (text) => {
    folderWith({ "resources.yaml": text });
    const error = await failure(bootstrap());
    expect(error.message).toContain("resources.yaml");
    expect(shown(error)).not.toMatch(/0123456789|abcdef/);
  });
});

test("an SDK can be handed over, for a bundle that cannot import it", async () => {
  const real = await import("openai");
  let reads = 0;
  const count = (target, name) => {
    if (name !== "then") reads++;
    return target[name];
  };
  const openai = new Proxy({ ...real }, { get: count });
  const resources = createResources({ "llm:main": entry(await mirror()) }, { packages: { openai } });
  expect((await call(resources)).finishReason).toBe("stop");
  expect(reads).toBeGreaterThan(0);
});

test("a resource can be described with no engine and no call, and its set closed", async () => {
  const entry = { api_type: "tei", base_url: "http://127.0.0.1:1", model: "m", query_prefix: "q: " };
  await using resources = createResources({ embedding: { main: entry } });
  expect(await describeResource(resources, "embedding", "main")).toEqual({
    key: "embedding:main",
    model: 'm (query_prefix="q: ")',
    isLocal: false,
    batchSize: 32,
  });
  await expect(describeResource(resources, "llm", "main")).rejects.toMatchObject({ code: "UNKNOWN_RESOURCE" });
  expect(Object.keys({ ...resources })).toEqual(["embedding:main"]);
});
