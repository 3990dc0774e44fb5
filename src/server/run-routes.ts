/** The routes that start, list, show, resume, fork and cancel runs. */
import type { Context } from "hono";
import type { ResumeOptions } from "../index.js";
import type { ForkOptions, RunFilter, Store } from "../journal/index.js";
import { within } from "../support/event-loop.js";
import { anObject, anything, flag, names, oneOf, type Rules, wholeNumber } from "../support/options.js";
import { checkInput } from "./catalog.js";
import type { KeyedRequest } from "./idempotency.js";
import { ITEMS_NOT_HELD, type RunRecord } from "./record.js";
import { ID_TAKEN, NO_STORE, Refusal } from "./refusals.js";
import { aName, checkFields, parseFields, parseJson, readText } from "./requests.js";
import type { Job } from "./runner.js";
import { attend, json, keepAlive, type Service } from "./service.js";

interface StartBody extends NonNullable<Job["options"]> {
  readonly input?: unknown;
  readonly id?: string;
  readonly background?: boolean;
}

export const STATUSES = ["running", "paused", "done", "failed", "cancelled"];
export const LONGEST_PAGE = 1000;
const POLL_MS = 10_000;

const GOING: Rules = { background: flag, pauseBefore: names, pauseAfter: names };
const START: Rules = { input: anything, id: aName, thread: aName, ...GOING };
const RESUME: Rules = { answer: anything, answers: anObject, renames: anObject, acceptChanges: names, ...GOING };
const FORK: Rules = { checkpoint: wholeNumber(0), step: wholeNumber(0), id: aName, thread: aName };
const limit = wholeNumber(1, LONGEST_PAGE);
const LIST: Rules = { graph: aName, thread: aName, status: oneOf(...STATUSES), limit, before: aName };
const HISTORY: Rules = { limit, before: wholeNumber(0) };

const QUEUED_ELSEWHERE = new Refusal(
  409,
  "RUN_CONFLICT",
  "The run is queued in another process, or its process died. Ask that server, or resume it here and then cancel it.",
);

function queryOf<Shape>(c: Context, rules: Rules, ...numbers: string[]): Shape {
  const entries = Object.entries(c.req.query()).map(([key, text]) => [
    key,
    numbers.includes(key) && /^\d+$/.test(text) ? Number(text) : text,
  ]);
  return checkFields(Object.fromEntries(entries), rules);
}

function isBackground(c: Context, asked: boolean | undefined): boolean {
  return asked ?? /\brespond-async\b/i.test(c.req.raw.headers.get("prefer") ?? "");
}

function storeOf({ store }: Service): Store {
  if (store === undefined) throw NO_STORE;
  return store;
}

/** The run's own URL, under whatever prefix the app is mounted at. */
function locationOf(c: Context, { id }: RunRecord): { location: string } {
  const prefix = new URL(c.req.url).pathname.split("/").slice(0, -3).join("/");
  return { location: `${prefix}/runs/${encodeURIComponent(id)}` };
}

function answer(c: Context, record: RunRecord, headers?: Record<string, string>): Response {
  if (record.status === "running") return json(record.answer, 202, { ...locationOf(c, record), ...headers });
  return json(record.answer, record.status === "failed" ? 500 : 200, headers);
}

/** The same whether or not the run has ended in the meantime, so that a client has one case to handle. */
function receipt(c: Context, record: RunRecord): Response {
  return json(JSON.stringify({ id: record.id, status: "running" }), 202, locationOf(c, record));
}

async function detach(service: Service, c: Context, job: Job, earlier?: RunRecord): Promise<RunRecord> {
  const record = await service.background.accept(job, earlier);
  keepAlive(c, record);
  return record;
}

async function startOnce(
  service: Service,
  c: Context,
  job: Job,
  keyed: Omit<KeyedRequest, "start">,
  waits: boolean,
): Promise<Response> {
  const start = (id: string): Promise<RunRecord> => detach(service, c, { ...job, id });
  const { record, isReplay } = await service.idempotency.once({ ...keyed, start });
  if (!waits && !isReplay) return receipt(c, record);
  if (waits && record.result === ITEMS_NOT_HELD && record.execution === undefined) {
    keepAlive(c, service.runs.launch({ graph: job.graph, id: record.id, resume: {} }, record));
  }
  // A key says that the client will come back, so its leaving cancels nothing.
  if (waits) await settled(record);
  return answer(c, record, isReplay ? { "idempotent-replayed": "true" } : undefined);
}

export async function start(service: Service, c: Context): Promise<Response> {
  const { catalog, runs } = service;
  const request = c.req.raw;
  const graph = catalog.get(c.req.param("name")!);
  const key = request.headers.get("idempotency-key");
  // Shed before the body is read. A retry may need no room at all.
  if (key === null) runs.requireRoom();
  const text = await readText(c.req, service.maxBodyBytes);
  const { input = {}, id, background, thread, pauseBefore, pauseAfter } = parseFields<StartBody>(text, START);
  const checking = checkInput(graph, input);
  if (checking !== undefined) await checking;
  const options = (thread ?? pauseBefore ?? pauseAfter) ? { thread, pauseBefore, pauseAfter } : undefined;
  const waits = !isBackground(c, background);
  const isAnonymous = waits && id === undefined && key === null;
  const job: Job = { graph, id: id ?? crypto.randomUUID(), isAnonymous, input, options };

  if (key !== null) return startOnce(service, c, job, { key, id, request: [graph.name, parseJson(text)] }, waits);
  if (!waits) {
    // A queued run would find this out only after it had been accepted.
    if (id !== undefined && (await service.lookup.find(id)) !== undefined) throw ID_TAKEN;
    return receipt(c, await detach(service, c, job));
  }
  if (id !== undefined) await service.backlog?.requireFree(id);
  const record = runs.launch(job);
  // Nobody else knows a random id in time to ask for its events.
  if (!isAnonymous) record.execution?.watch();
  await attend(c, record);
  return answer(c, record);
}

/** Waits for a run that another request may own. workerd ends a request that waits with no timer of its own. */
async function settled(record: RunRecord): Promise<void> {
  while (record.execution !== undefined) await within(POLL_MS, Promise.allSettled([record.ended]));
}

export async function resume(service: Service, c: Context): Promise<Response> {
  const text = await readText(c.req, service.maxBodyBytes, true);
  const { background, ...options } = parseFields<ResumeOptions & { background?: boolean }>(text, RESUME);
  const earlier = await service.lookup.get(c.req.param("id")!);
  // One that was still queued when its process died has no journal to resume from.
  const restarted = earlier.status === "running" ? await service.background.takeUp(earlier.id) : undefined;
  if (restarted !== undefined) {
    if (isBackground(c, background)) return receipt(c, restarted);
    await restarted.ended;
    return answer(c, restarted);
  }
  const job: Job = { graph: service.catalog.get(earlier.graph), id: earlier.id, resume: options };
  if (isBackground(c, background)) return receipt(c, await detach(service, c, job, earlier));
  // Cancelling a replay would turn a run that is done into one that is not.
  const isReplay = earlier.status === "done";
  const record = service.runs.launch(job, earlier);
  await (isReplay ? record.ended : attend(c, record));
  return answer(c, record);
}

export async function fork(service: Service, c: Context): Promise<Response> {
  const options = parseFields<ForkOptions>(await readText(c.req, service.maxBodyBytes, true), FORK);
  service.runs.requireRoom();
  if (options.id !== undefined) await service.backlog?.requireFree(options.id);
  const { id } = await storeOf(service).fork(c.req.param("id")!, options);
  const record = await service.lookup.get(id);
  return json(record.details, 201, locationOf(c, record));
}

export async function cancel(service: Service, c: Context): Promise<Response> {
  parseFields(await readText(c.req, service.maxBodyBytes, true), {});
  const record = await service.lookup.get(c.req.param("id")!);
  if (record.execution !== undefined) {
    record.execution.cancel();
    await settled(record);
    if (record.isShared) await service.backlog?.delete(record.id);
  } else if (record.status === "paused" || record.status === "running") {
    if ((await storeOf(service).find(record.id)) === undefined) throw QUEUED_ELSEWHERE;
    await storeOf(service).abandon(record.id);
    if (record.execution === undefined && record.status === "paused") {
      record.reopen();
      record.finish("cancelled", "");
    }
  } else if (record.status !== "cancelled") {
    throw new Refusal(409, "RUN_CONFLICT", `The run cannot be cancelled, as it is already ${record.status}.`);
  }
  return json((await service.lookup.get(record.id)).details);
}

export async function show({ lookup }: Service, c: Context): Promise<Response> {
  return json((await lookup.get(c.req.param("id")!)).details);
}

export async function list({ lookup }: Service, c: Context): Promise<Response> {
  const { limit = 100, ...filter } = queryOf<RunFilter>(c, LIST, "limit");
  const found = await lookup.list({ ...filter, limit: limit + 1 });
  const runs = found.slice(0, limit);
  return json(JSON.stringify({ runs, next: found.length > limit ? runs.at(-1)?.id : undefined }));
}

export async function history(service: Service, c: Context): Promise<Response> {
  const page = queryOf<{ limit?: number; before?: number }>(c, HISTORY, "limit", "before");
  return json(service.censor.json({ history: await storeOf(service).history(c.req.param("id")!, page) }));
}
