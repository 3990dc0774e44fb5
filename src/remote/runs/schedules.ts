/** Schedules. The broker keeps the time, and the store has what to run and what to give a broker that has lost them. */

import { logOf } from "../../journal/archive.js";
import type { Schedule } from "../broker.js";
import type { Database } from "../database.js";
import type { Submission } from "./tickets.js";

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

  /** The run that is due, unless its schedule is gone. Its id is the same however often the broker tells of it. */
  async submissionFor(name: string, due: Date): Promise<Submission | undefined> {
    const sql = "SELECT timing, request FROM millrace_schedules WHERE queue = $1 AND name = $2";
    const [row] = await this.database.send(sql, [this.queue, name]);
    if (row === undefined) return undefined;
    const { graph, priority = 0 }: Schedule = JSON.parse(row.timing as string);
    const id = `${name}@${due.toISOString()}`;
    const request = row.request as Uint8Array;
    return { id, turn: 0, job: crypto.randomUUID(), log: logOf(id, undefined), graph, priority, delayMs: 0, request };
  }
}
