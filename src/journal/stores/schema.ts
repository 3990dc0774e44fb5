/** The SQL stores' tables, and how an older store is brought up to date. */
import { MillraceError } from "../../support/errors.js";
import type { Database } from "./database.js";

/** Each takes a store from the version that is its index to the next. One that has been released never changes. */
const MIGRATIONS: readonly ((database: Database) => string[])[] = [
  ({ types: { name, bytes }, hasBlocks }) => [
    `CREATE TABLE millrace_runs (id ${name} PRIMARY KEY, log ${name} NOT NULL, graph ${name} NOT NULL, status TEXT NOT NULL,
       first_seq BIGINT NOT NULL, origin_seq BIGINT NOT NULL, last_seq BIGINT NOT NULL,
       created_at DOUBLE PRECISION NOT NULL, updated_at DOUBLE PRECISION NOT NULL, header ${bytes} NOT NULL)`,
    "CREATE INDEX millrace_runs_by_time ON millrace_runs (created_at, id)",
    "CREATE INDEX millrace_runs_by_log ON millrace_runs (log, created_at, id)",
    ...(hasBlocks
      ? [
          "CREATE TABLE millrace_blocks (id INTEGER PRIMARY KEY, log TEXT NOT NULL, block BIGINT NOT NULL, UNIQUE (log, block))",
          "CREATE TABLE millrace_records (place INTEGER PRIMARY KEY, seq BIGINT NOT NULL, data BLOB NOT NULL)",
        ]
      : [
          `CREATE TABLE millrace_records (log ${name} NOT NULL, seq BIGINT NOT NULL, data ${bytes} NOT NULL, PRIMARY KEY (log, seq))`,
        ]),
    `CREATE TABLE millrace_leases (log ${name} PRIMARY KEY, token TEXT NOT NULL, holder TEXT NOT NULL,
       expires_at DOUBLE PRECISION NOT NULL)`,
    `CREATE TABLE millrace_memory (key ${name} PRIMARY KEY, data ${bytes} NOT NULL)`,
    // The queue's: see queue/tickets.ts and queue/schedules.ts.
    `CREATE TABLE millrace_tickets (id ${name} NOT NULL, turn INTEGER NOT NULL, job TEXT NOT NULL, queue ${name} NOT NULL,
       log ${name} NOT NULL, graph ${name} NOT NULL, priority INTEGER NOT NULL, due_at DOUBLE PRECISION NOT NULL,
       cancelled BOOLEAN NOT NULL DEFAULT FALSE, worker TEXT, deaths INTEGER NOT NULL DEFAULT 0, request ${bytes},
       outcome ${bytes}, PRIMARY KEY (id, turn))`,
    "CREATE UNIQUE INDEX millrace_tickets_by_log ON millrace_tickets (log) WHERE outcome IS NULL",
    "CREATE INDEX millrace_tickets_by_time ON millrace_tickets (queue, due_at, id) WHERE outcome IS NULL",
    `CREATE TABLE millrace_schedules (queue ${name} NOT NULL, name ${name} NOT NULL, timing TEXT NOT NULL,
       request ${bytes} NOT NULL, PRIMARY KEY (queue, name))`,
  ],
];

async function hasTable(database: Database, name: string): Promise<boolean> {
  return (await database.query(database.findsTable, [name])).length > 0;
}

/** Builds from before the first release wrote other layouts as format 1, which these tables tell apart. */
async function requireLayout(database: Database, store: string): Promise<void> {
  for (const table of ["millrace_tickets", ...(database.hasBlocks ? ["millrace_blocks"] : [])]) {
    if (await hasTable(database, table)) continue;
    const why = "A development build of Millrace wrote it, or the table was dropped";
    throw new MillraceError(
      "STORE_FAILED",
      `The store (${store}) has no table ${table}. ${why}. Use a new store, or the build that wrote this one. Nothing was changed.`,
    );
  }
}

async function versionOf(database: Database): Promise<number> {
  if (!(await hasTable(database, "millrace_format"))) return 0;
  return Number((await database.query("SELECT MAX(version) AS version FROM millrace_format"))[0]!.version);
}

export async function migrate(database: Database, store: string): Promise<void> {
  let version = await versionOf(database);
  if (version === 1) await requireLayout(database, store);
  while (version < MIGRATIONS.length) {
    const statements = [
      "CREATE TABLE IF NOT EXISTS millrace_format (version INTEGER PRIMARY KEY)",
      // If two processes migrate at once, this stops the second.
      `INSERT INTO millrace_format (version) VALUES (${version + 1})`,
      ...MIGRATIONS[version]!(database),
    ];
    try {
      await database.transact(statements.map((sql) => [sql, []]));
      version++;
    } catch (error) {
      const reached = await versionOf(database);
      if (reached <= version) throw error;
      version = reached;
    }
  }
  if (version > MIGRATIONS.length) {
    const versions = `format ${version}, and this version of Millrace reads up to ${MIGRATIONS.length}`;
    throw new MillraceError(
      "STORE_TOO_NEW",
      `The store (${store}) has ${versions}. Upgrade Millrace. Nothing was changed.`,
    );
  }
}
