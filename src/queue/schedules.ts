/** Schedules. BullMQ's job schedulers keep the time, and the store has what to run and what to put back in Redis. */
import type { Job, Queue } from "bullmq";
import { logOf } from "../journal/archive.js";
import { MillraceError, messageOf } from "../support/errors.js";
import { JOB_OPTIONS } from "./broker.js";
import { loadBullMQ } from "./connection.js";
import type { Database } from "./database.js";
import type { Submission } from "./tickets.js";

export interface Schedule {
  readonly name: string;
  readonly graph: string;
  readonly cron?: string;
  readonly timeZone?: string;
  readonly everyMs?: number;
  readonly priority?: number;
}

/** The name of the jobs that a scheduler makes. */
export const TICK = "schedule";

export class Schedules {
  private readonly database: Database;
  private readonly queue: string;

  constructor(database: Database, queue: string) {
    this.database = database;
    this.queue = queue;
  }

  async list(): Promise<Schedule[]> {
    const sql = "SELECT timing FROM millrace_schedules WHERE queue = $1 ORDER BY name";
    return (await this.database.send(sql, [this.queue])).map(({ timing }) => JSON.parse(timing as string));
  }

  async put(schedule: Schedule, request: Uint8Array): Promise<void> {
    await requireCron(schedule);
    await this.database.send(
      `INSERT INTO millrace_schedules (queue, name, timing, request) VALUES ($1, $2, $3, $4)
        ON CONFLICT (queue, name) DO UPDATE SET timing = excluded.timing, request = excluded.request`,
      [this.queue, schedule.name, JSON.stringify(schedule), request],
    );
  }

  async delete(name: string): Promise<boolean> {
    const sql = "DELETE FROM millrace_schedules WHERE queue = $1 AND name = $2 RETURNING name";
    return (await this.database.send(sql, [this.queue, name])).length > 0;
  }

  /** The run that a scheduler's job stands for, unless its schedule is gone. Its id is the same for a repeated job. */
  async submissionFor(tick: Job): Promise<Submission | undefined> {
    const sql = "SELECT timing, request FROM millrace_schedules WHERE queue = $1 AND name = $2";
    const [row] = await this.database.send(sql, [this.queue, tick.repeatJobKey]);
    if (row === undefined) return undefined;
    const { name, graph, priority = 0 }: Schedule = JSON.parse(row.timing as string);
    const id = `${name}@${new Date(Number(tick.id!.split(":").at(-1))).toISOString()}`;
    const request = row.request as Uint8Array;
    return { id, turn: 0, job: crypto.randomUUID(), log: logOf(id, undefined), graph, priority, delayMs: 0, request };
  }
}

async function requireCron({ cron, timeZone }: Schedule): Promise<void> {
  if (cron === undefined) return;
  const { defaultRepeatStrategy } = await loadBullMQ();
  try {
    new Intl.DateTimeFormat("en", { timeZone });
    if (!defaultRepeatStrategy(Date.now(), { pattern: cron, tz: timeZone })) throw new Error("it never comes round");
  } catch (error) {
    throw new MillraceError("INVALID_ARGUMENT", `The schedule "${cron}" cannot be used: ${messageOf(error)}`);
  }
}

/** Gives BullMQ the schedule, unless it has it as it is. */
export async function install(jobs: Queue, schedule: Schedule): Promise<void> {
  const { name, cron, timeZone = "UTC", everyMs, priority } = schedule;
  const timing = JSON.stringify(schedule);
  if ((await jobs.getJobScheduler(name))?.template?.data?.timing === timing) return;
  const repeat = cron === undefined ? { every: everyMs } : { pattern: cron, tz: timeZone };
  await jobs.upsertJobScheduler(name, repeat, { name: TICK, data: { timing }, opts: { ...JOB_OPTIONS, priority } });
}
